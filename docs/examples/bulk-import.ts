import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { MikroORM } from '@mikro-orm/postgresql';
import type { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { from as copyFrom } from 'pg-copy-streams';

export async function importProjects(
  orm: MikroORM,
  filters: GlobalFilters,
  tenant: string,
  csv: Readable,
): Promise<void> {
  await filters.runAsTenant(tenant, async () => {
    const pool = await orm.em.getConnection('write').getNativeClient();
    const client = await pool.connect();
    try {
      await client.query('begin; create temporary table incoming (name text) on commit drop');
      await pipeline(csv, client.query(copyFrom('copy incoming from stdin (format csv)')));
      await client.query('insert into project (tenant_id, name) select $1, name from incoming', [tenant]);
      await client.query('commit');
    } finally {
      client.release(true); // closing the connection rolls back an import that failed
    }
  });
}
