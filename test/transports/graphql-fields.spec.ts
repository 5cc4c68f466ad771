import { EntityManager } from '@mikro-orm/postgresql';
import { Inject, Injectable, Scope } from '@nestjs/common';
import { Args, Mutation, Query, ResolveField, Resolver, Subscription } from '@nestjs/graphql';
import { PubSub } from 'graphql-subscriptions';
import { ClsModule, type ClsService } from 'nestjs-cls';
import { DisableFilters, EnableFilters, fromClaim, fromCls, GlobalFilters } from 'nestjs-mikro-orm-filters';
import { Note, titles, useNotesDatabase } from '../nest/support/notes.js';
import { graphqlError, orgOf, serveGraphql } from './support/graphql.js';
import { tick } from './support/handlers.js';
import { filtered, serverFault } from './support/shared-assertions.js';

const databaseUrl = useNotesDatabase();

const typeDefs = `
  type Shelf { titles: [String!] byMethod: [String!] withInactive: Shelf liveOnly: Shelf misspelt: [String!] first: String }
  type Query { shelf: Shelf trash: Shelf everyone: Shelf switched: Shelf scoped: Shelf }
  type Mutation { publish: Boolean }
  type Subscription { changed: Shelf trashChanged: Shelf tenantChanged(org: String): Shelf }`;

/** Tells when a subscription has begun and ended. */
@Injectable()
class Events extends PubSub {
  private listening = 0;
  private onChange = () => {};

  override subscribe(...args: Parameters<PubSub['subscribe']>) {
    this.count(1);
    return super.subscribe(...args);
  }

  override unsubscribe(id: number) {
    super.unsubscribe(id);
    this.count(-1);
  }

  async listeners(count: number) {
    while (this.listening !== count) await new Promise<void>((resolve) => (this.onChange = resolve));
  }

  private count(change: number) {
    this.listening += change;
    this.onChange();
  }
}

@Resolver()
class RootResolver {
  constructor(
    @Inject(EntityManager) private readonly em: EntityManager,
    @Inject(GlobalFilters) private readonly filters: GlobalFilters,
    @Inject(Events) private readonly events: Events,
  ) {}

  @Query('shelf')
  async shelf() {
    await tick();
    return { byMethod: () => titles(this.em) };
  }

  @Query('trash')
  @DisableFilters('softDelete')
  trash() {
    return {};
  }

  @Query('everyone')
  @DisableFilters('tenant')
  everyone() {
    return {};
  }

  @Query('switched')
  switched() {
    this.filters.disable('active');
    return {};
  }

  @Mutation('publish')
  async publish() {
    this.filters.disable('active');
    await this.events.publish('changed', { changed: {}, trashChanged: {} });
    return true;
  }

  @Subscription('changed')
  changed() {
    return this.events.asyncIterableIterator('changed');
  }

  @Subscription('trashChanged')
  @DisableFilters('softDelete')
  trashChanged() {
    return this.events.asyncIterableIterator('changed');
  }

  @Subscription('tenantChanged', {
    filter(this: RootResolver, _payload, { org }) {
      return this.filters.tenantId === org;
    },
    async resolve(this: RootResolver) {
      const own = await titles(this.em);
      return { byMethod: own };
    },
  })
  tenantChanged(@Args('org') _org: string) {
    return this.events.asyncIterableIterator('changed');
  }
}

@Resolver()
@Injectable({ scope: Scope.REQUEST })
class RequestScopedResolver {
  @Query('scoped')
  scoped() {
    return {};
  }
}

@Resolver('Shelf')
class ShelfResolver {
  constructor(@Inject(EntityManager) private readonly em: EntityManager) {}

  @ResolveField('titles')
  titles() {
    return titles(this.em);
  }

  @ResolveField('withInactive')
  @DisableFilters('active')
  withInactive() {
    return {};
  }

  @ResolveField('liveOnly')
  @EnableFilters('softDelete')
  liveOnly() {
    return {};
  }

  @ResolveField('misspelt')
  misspelt() {
    return titles(this.em, { softDeleet: false });
  }

  /** A lookup by key, which the identity map answers if it can. */
  @ResolveField('first')
  async first() {
    return (await this.em.findOne(Note, 1))?.title;
  }
}

const providers = [Events, RootResolver, RequestScopedResolver, ShelfResolver];
const shelf = (...titles: string[]) => ({ titles });
const all = ['guards', 'interceptors', 'filters'] as const;

describe.each([
  ['no fieldResolverEnhancers', [], undefined],
  ['all fieldResolverEnhancers', all, undefined],
  ['only guards on fields', ['guards'], undefined],
  ['only interceptors on fields', ['interceptors'], undefined],
  ['ClsGuard', [], 'guard'],
  ['ClsInterceptor', [], 'interceptor'],
  ['ClsGuard on fields too', all, 'guard'],
  ['ClsInterceptor on fields too', all, 'interceptor'],
] as const)('GraphQL with %s', (_, enhancers, mounting) => {
  async function start() {
    const setup = (store: ClsService, context: any) => store.set('org', orgOf(context));
    const imports = mounting ? [ClsModule.forRoot({ [mounting]: { mount: true, setup } })] : [];
    const members = new Set<unknown>(['acme', 'globex']);
    const verify = (id: unknown) => tick().then(() => members.has(id));
    const metadata = filtered(databaseUrl(), {
      resolve: mounting ? fromCls('org') : fromClaim('org'),
      verify,
    });
    const server = await serveGraphql({ typeDefs, fieldResolverEnhancers: [...enhancers] }, metadata, {
      imports,
      providers,
    });
    return { ...server, members, events: server.app.get(Events) };
  }

  it("resolves each root field's fields in its own scope, also in a batch", async () => {
    const { post } = await start();
    const fields = ['everyone', 'scoped', 'switched', 'shelf', 'trash'].map((name) => `${name} { titles }`);
    const expected = (org: string) => ({
      everyone: shelf('acme live', 'globex live'),
      scoped: shelf(`${org} live`),
      switched: shelf(`${org} live`, `${org} inactive`),
      shelf: shelf(`${org} live`),
      trash: shelf(`${org} live`, `${org} deleted`),
    });
    const [siblings, batch] = await Promise.all([
      post('acme', `{ ${fields.join(' ')} }`),
      post(
        'globex',
        fields.map((field) => `{ ${field} }`),
      ),
    ]);

    expect(siblings).toEqual({ data: expected('acme') });
    expect(batch).toEqual(
      Object.entries(expected('globex')).map(([name, value]) => ({ data: { [name]: value } })),
    );
  });

  it("applies a field's decorator below that field only, where enhancers run for fields", async () => {
    const { post } = await start();
    const { data } = await post(
      'acme',
      '{ trash { withInactive { titles } liveOnly { titles } titles } shelf { byMethod } }',
    );
    const inactive = enhancers.length > 0 ? ['acme inactive'] : [];

    expect(data).toEqual({
      trash: {
        withInactive: shelf('acme live', 'acme deleted', ...inactive),
        liveOnly: shelf('acme live', ...(enhancers.length > 0 ? [] : ['acme deleted'])),
        ...shelf('acme live', 'acme deleted'),
      },
      shelf: { byMethod: ['acme live'] },
    });
  });

  it("keeps the developer's message out of a field's error", async () => {
    const { post } = await start();
    const { errors } = await post('acme', '{ shelf { misspelt } }');

    expect(errors).toEqual([graphqlError(serverFault('UNKNOWN_FILTER'))]);
    expect(JSON.stringify(errors)).not.toContain('softDeleet');
  });

  it("resolves an event in each subscriber's scope, never the publisher's", async () => {
    const { post, socket, events } = await start();
    const [acme, globex] = [socket('acme'), socket('globex')];
    const subscriptions = [
      acme('subscription { trashChanged { titles } }'),
      acme('subscription { changed { titles } }'),
      acme('subscription { tenantChanged(org: "acme") { byMethod } }'),
      globex('subscription { changed { titles } }'),
    ];
    await events.listeners(4);

    for (const publisher of ['globex', 'acme']) {
      await post(publisher, 'mutation { publish }');
      expect(await Promise.all(subscriptions.map(({ next }) => next()))).toEqual([
        { data: { trashChanged: shelf('acme live', 'acme deleted') } },
        { data: { changed: shelf('acme live') } },
        { data: { tenantChanged: { byMethod: ['acme live'] } } },
        { data: { changed: shelf('globex live') } },
      ]);
    }
    await Promise.all(subscriptions.map(async ({ stop }) => stop()));
    await events.listeners(0);
  });

  it('gives each event an empty identity map, and verifies its tenant anew', async () => {
    const { app, post, socket, events, members } = await start();
    const rename = (title: string) =>
      app.get(EntityManager).fork().execute('update note set title = ? where id = 1', [title]);
    const subscription = socket('acme')('subscription { changed { first } }');
    const nextEvent = () => post('globex', 'mutation { publish }').then(subscription.next);
    await events.listeners(1);

    await rename('acme draft');
    const before = await nextEvent().finally(() => rename('acme live'));
    expect([before, await nextEvent()]).toEqual([
      { data: { changed: { first: 'acme draft' } } },
      { data: { changed: { first: 'acme live' } } },
    ]);

    members.delete('acme');
    expect(await nextEvent()).toMatchObject({
      data: { changed: { first: null } },
      errors: [{ extensions: { code: 'FORBIDDEN_TENANT' } }],
    });
  });
});
