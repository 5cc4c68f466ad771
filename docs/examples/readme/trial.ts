import { MikroORM } from '@mikro-orm/core';
import type { CanActivate, INestApplication } from '@nestjs/common';

interface Incoming {
  headers: Record<string, string | undefined>;
  user?: { org: string };
}

/** Stands for your authentication guard. It believes the client, so never deploy it. */
const trustHeader: CanActivate = {
  canActivate(context) {
    const request = context.switchToHttp().getRequest<Incoming>();
    const org = request.headers['x-org'];
    if (org) request.user = { org };
    return true;
  },
};

/** Adds what a real application has already: a signed-in user, a table and some rows. */
export async function prepareTrial(app: INestApplication): Promise<void> {
  app.useGlobalGuards(trustHeader);

  const { schema } = app.get(MikroORM);
  await schema.update({ safe: true, dropTables: false });
  await schema.execute(`
    insert into task (id, done, tenant_id, deleted_at) values
      (1, false, 'acme', null), (2, true, 'acme', null), (3, false, 'acme', now()),
      (4, false, 'globex', null), (5, false, 'globex', now())
    on conflict do nothing`);
}
