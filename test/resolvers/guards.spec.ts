import { EntityManager } from '@mikro-orm/postgresql';
import {
  type CanActivate,
  Controller,
  type ExecutionContext,
  Get,
  Injectable,
  Module,
  Param,
  type PipeTransform,
  type Type,
  UnauthorizedException,
  UseGuards,
} from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { JwtService } from '@nestjs/jwt';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { fromClaim, fromHeader } from 'nestjs-mikro-orm-filters';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { ok, requestOf } from '../nest/support/applications.js';
import { ACME, Doc, docs, filtersModule, GLOBEX, refused, type TenantOptions, useServer } from './model.js';

const { serve } = useServer();
const secret = 'a secret for tests';
const jwt = new JwtService({ secret });
const as = (org: string, tenant = org) => ({
  authorization: `Bearer ${jwt.sign({ org })}`,
  'x-tenant': tenant,
});

@Injectable()
class JwtStrategy extends PassportStrategy(Strategy) {
  constructor() {
    super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey: secret });
  }

  async validate(claims: object) {
    return claims;
  }
}

@Injectable()
class PlainGuard implements CanActivate {
  async canActivate(context: ExecutionContext) {
    const request = requestOf(context);
    request.user = await jwt.verifyAsync(request.headers.authorization?.slice(7) ?? '').catch(() => {
      throw new UnauthorizedException();
    });
    return true;
  }
}

const QUERIES: Record<string, (em: EntityManager, id: number) => Promise<unknown>> = {
  findOne: (em, id) => em.findOne(Doc, id),
  count: (em, id) => em.count(Doc, { id }),
  builder: (em, id) => em.createQueryBuilder(Doc).where({ id }).getSingleResult(),
  builderCount: (em, id) => em.createQueryBuilder(Doc).where({ id }).getCount(),
  update: (em, id) => em.nativeUpdate(Doc, { id }, { id }),
  transaction: (em, id) => em.transactional((inner) => inner.findOne(Doc, id)),
  async stream(em, id) {
    let found;
    for await (const doc of em.stream(Doc, { where: { id } })) found = doc;
    return found;
  },
};

@Injectable()
class DocGuard implements CanActivate {
  constructor(private readonly em: EntityManager) {}

  async canActivate(context: ExecutionContext) {
    const { query, id } = context.switchToHttp().getRequest().params;
    return !!(await QUERIES[query](this.em, Number(id)));
  }
}

@Injectable()
class DocPipe implements PipeTransform {
  constructor(private readonly em: EntityManager) {}

  transform(id: string) {
    return this.em.findOne(Doc, Number(id));
  }
}

@Controller()
class Guarded {
  constructor(private readonly em: EntityManager) {}

  @Get('guard/:query/:id')
  @UseGuards(DocGuard)
  list() {
    return docs(this.em);
  }

  @Get('pipe/:id')
  one(@Param('id', DocPipe) doc: Doc | null) {
    return { title: doc?.title ?? null };
  }
}

function authModule(guard: Type) {
  @Module({ providers: [JwtStrategy, { provide: APP_GUARD, useClass: guard }] })
  class AuthModule {}
  return AuthModule;
}

let verifications: number;
beforeEach(() => (verifications = 0));

const verified: TenantOptions = {
  resolve: fromHeader('x-tenant'),
  async verify(id, { request }) {
    verifications++;
    await new Promise(setImmediate);
    return (request?.user as any)?.org === id;
  },
};
const tenants: [string, TenantOptions][] = [
  ['a claim', { resolve: fromClaim('org') }],
  ['an async resolver', { resolve: async ({ request }) => (request?.user as any)?.org }],
  ['a verified header', verified],
];

describe.each([
  ['Passport', AuthGuard('jwt')],
  ['a plain guard', PlainGuard],
])('with %s', (_, guard) => {
  describe.each(['before', 'after'])('imported %s the filters', (order) => {
    it.each(tenants)('%s serves a later guard, a pipe and the handler', async (_, tenant) => {
      const imports = [authModule(guard), filtersModule(tenant)];
      const { send } = await serve({
        imports: order === 'before' ? imports : imports.reverse(),
        controllers: [Guarded],
      });
      expect(await send('/guard/findOne/1', as(ACME))).toEqual(ok(['acme']));
      expect(await send('/guard/findOne/2', as(GLOBEX))).toEqual(ok(['globex']));
      expect(await send('/guard/findOne/2', as(ACME))).toMatchObject({ status: 403 });
      expect(await send('/pipe/1', as(ACME))).toEqual(ok({ title: 'acme' }));
      expect(await send('/pipe/1', as(GLOBEX))).toEqual(ok({ title: null }));
      expect(await send('/pipe/1', { 'x-tenant': ACME })).toMatchObject({ status: 401 });
    });
  });
});

it.each(Object.keys(QUERIES))("a guard's %s waits for the one verification", async (query) => {
  const { send } = await serve({
    imports: [authModule(PlainGuard), filtersModule(verified)],
    controllers: [Guarded],
  });
  expect(await send(`/guard/${query}/1`, as(ACME))).toEqual(ok(['acme']));
  expect(await send(`/guard/${query}/2`, as(ACME))).toMatchObject({ status: 403 });
  expect(await send(`/guard/${query}/2`, as(ACME, GLOBEX))).toEqual(refused(403, 'FORBIDDEN_TENANT'));
  expect(verifications).toBe(3);
});

it.each<[string, (em: EntityManager) => Promise<unknown[]>]>([
  ['transaction', (em) => em.transactional((inner) => inner.findAll(Doc))],
  [
    'Kysely transaction',
    (em) =>
      em
        .getKysely<{ doc: { id: number } }>()
        .transaction()
        .execute((trx) => trx.selectFrom('doc').select('id').execute()),
  ],
])("a guard's %s takes no connection before `verify` has had one", async (_name, read) => {
  const idle: boolean[] = [];

  @Injectable()
  class TransactingGuard extends PlainGuard {
    constructor(private readonly em: EntityManager) {
      super();
    }

    override async canActivate(context: ExecutionContext) {
      await super.canActivate(context);
      return (await read(this.em)).length === 1;
    }
  }

  const tenant: TenantOptions = {
    ...verified,
    verify(id, context) {
      idle.push(pool.idleCount === pool.totalCount);
      return verified.verify!(id, context);
    },
  };
  const { app, send } = await serve({ imports: [authModule(TransactingGuard), filtersModule(tenant)] });
  const pool = await app.get(EntityManager).getConnection().getNativeClient();
  expect(await send('/docs', as(ACME))).toEqual(ok(['acme']));
  expect(await send('/docs', as(ACME, GLOBEX))).toEqual(refused(403, 'FORBIDDEN_TENANT'));
  expect(idle).toEqual([true, true]);
});

it.each(tenants)('%s is asked again if a query came before authentication', async (_, tenant) => {
  const early: unknown[] = [];

  @Injectable()
  class EagerGuard extends PlainGuard {
    constructor(private readonly em: EntityManager) {
      super();
    }

    override async canActivate(context: ExecutionContext) {
      early.push(await docs(this.em).catch((error) => error.status));
      return super.canActivate(context);
    }
  }

  const { send } = await serve({ imports: [authModule(EagerGuard), filtersModule(tenant)] });
  expect(await send('/docs', as(ACME))).toEqual(ok(['acme']));
  expect(early).toEqual([tenant === verified ? 403 : 401]);
});
