// The limits in docs/transports.md. When one of these fails because a limit is gone, delete its sentence.
import { EntityManager } from '@mikro-orm/postgresql';
import { Inject } from '@nestjs/common';
import { Context, Query, Resolver, Subscription } from '@nestjs/graphql';
import DataLoader from 'dataloader';
import { DisableFilters, fromClaim } from 'nestjs-mikro-orm-filters';
import { titles, useNotesDatabase } from '../nest/support/notes.js';
import { serveGraphql } from './support/graphql.js';
import { filtered } from './support/shared-assertions.js';

const databaseUrl = useNotesDatabase();

const typeDefs = `
  type Query { live: [String!] trash: [String!] }
  type Subscription { announced: String }`;

@Resolver()
class RootResolver {
  constructor(@Inject(EntityManager) private readonly em: EntityManager) {}

  @Query('live')
  live(@Context() context: any) {
    context.loader ??= new DataLoader(async () => [await titles(this.em)]);
    return context.loader.load('titles');
  }

  @Query('trash')
  @DisableFilters('softDelete')
  trash(@Context() context: any) {
    return this.live(context);
  }

  @Subscription('announced')
  async *announced() {
    yield await Promise.resolve({ announced: 'globex live' });
  }
}

const start = () =>
  serveGraphql({ typeDefs }, filtered(databaseUrl(), { resolve: fromClaim('org') }), {
    providers: [RootResolver],
  });

it('runs a DataLoader that root fields share in one of their scopes', async () => {
  const { post } = await start();
  const { data } = await post('acme', '{ trash live }');

  expect((await post('acme', '{ live }')).data.live).toEqual(['acme live']);
  expect(data.live).toEqual(['acme live', 'acme deleted']);
});

it("does not filter a subscription's payload", async () => {
  const { socket } = await start();

  expect(await socket('acme')('subscription { announced }').next()).toEqual({
    data: { announced: 'globex live' },
  });
});
