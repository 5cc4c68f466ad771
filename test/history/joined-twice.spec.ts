// MikroORM alone reads a table-per-type subtype's columns from the first join of its table, whichever relation it maps.
import { p } from '@mikro-orm/core';
import { useModel } from '../models/use-model.js';
import { WITH_DELETED } from '../soft-delete/use-trash.js';
import { entity, filters, owned } from '../transparency/support.js';

const Pet = entity('Pet', owned(), { inheritance: 'tpt' });
const Cat = entity(
  'Cat',
  { deletedAt: p.datetime().nullable(), lives: p.integer().nullable() },
  { extends: Pet },
);
const Home = entity('Home', { ...owned(), first: () => p.manyToOne(Pet), second: () => p.manyToOne(Pet) });

const app = useModel({
  entities: [Pet, Cat, Home],
  filters,
  seed: `
    insert into pet (id, tenant_id) values (1, 'acme'), (2, 'acme'), (3, 'acme');
    insert into cat (id, lives, deleted_at) values (2, 9, null), (3, 7, '2020-01-01Z');
    insert into home (id, tenant_id, first_id, second_id) values (1, 'acme', 1, 3), (2, 'acme', 2, 3)`,
});

it.each([1, 2])("gives each relation its own subtype's columns, the mark included: home %i", (id) =>
  app.asAcme(async (em: any) => {
    const options = { populate: ['first', 'second'], strategy: 'joined', ...WITH_DELETED };
    const { first, second } = await em.findOne(Home, id, options);

    expect([first.lives, second.lives, second.deletedAt]).toEqual([
      id === 2 ? 9 : undefined,
      7,
      new Date('2020-01-01Z'),
    ]);
  }),
);

it.each([
  ['first', 'second', 7],
  ['second', 'first', 9],
])("hides another tenant's row in `%s`, and keeps its columns out of `%s`", async (foreign, own, lives) => {
  await app.inspect(`
    with moved as (update pet set tenant_id = 'globex' where id = (select ${foreign}_id from home where id = 2))
    update cat set deleted_at = null`);

  const home = await app.asAcme<any>((em: any) =>
    em.findOne(Home, 2, { populate: ['first', 'second'], strategy: 'joined' }),
  );

  expect([home[foreign], home[own].lives]).toEqual([null, lives]);
});
