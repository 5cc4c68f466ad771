import { p } from '@mikro-orm/core';
import { useModel } from '../models/use-model.js';
import { entity, filters, owned } from '../transparency/support.js';

const Animal = entity('Animal', owned(), { inheritance: 'tpt' });
const Dog = entity('Dog', { bark: p.text().nullable() }, { extends: Animal });
const Cat = entity('Cat', { purr: p.text().nullable() }, { extends: Animal });
const Home = entity('Home', {
  ...owned(),
  dog: () => p.manyToOne(Dog).nullable(),
  cat: () => p.manyToOne(Cat).nullable(),
  pet: () => p.manyToOne(Animal).nullable(),
});

const app = useModel({
  entities: [Animal, Dog, Cat, Home],
  filters,
  seed: `
    insert into animal (id, tenant_id) values (1, 'acme'), (2, 'acme'), (3, 'globex');
    insert into dog (id) values (1);
    insert into cat (id) values (2), (3)`,
});

const insert = (rows: object[]) =>
  app.asAcme((em) =>
    em.insertMany(
      Home,
      rows.map((links, index) => ({ id: index + 1, ...links })),
    ),
  );

it.each([
  [[{ dog: 1, cat: 2 }]],
  [[{ dog: 1, pet: 2 }]],
  [[{ pet: 1 }, { cat: 2 }, { dog: 1 }]],
  [[{ dog: 1 }, { cat: 2 }, { pet: 1 }]],
])('one write may link to several tables of a hierarchy: %j', async (rows) => {
  await insert(rows);

  expect(await app.inspect('select id from home')).toHaveLength(rows.length);
});

it.each([
  { dog: 1, cat: 3 },
  { dog: 1, pet: 3 },
])("but not to another tenant's row among them: %j", (links) =>
  expect(insert([links])).rejects.toMatchObject({ code: 'NOT_FOUND' }),
);
