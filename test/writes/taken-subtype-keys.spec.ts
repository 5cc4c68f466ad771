import { p } from '@mikro-orm/core';
import { useModel } from '../models/use-model.js';
import { entity, filters, owned } from '../transparency/support.js';

const Animal = entity('Animal', { ...owned(), name: p.text() }, { inheritance: 'tpt' });
const Cat = entity('Cat', { lives: p.integer().nullable() }, { extends: Animal });
const Dog = entity('Dog', { tricks: p.integer().nullable() }, { extends: Animal });

const { asAcme, inspect } = useModel({
  entities: [Animal, Cat, Dog],
  filters,
  seed: `insert into animal (id, tenant_id, name) values (1, 'globex', 'Rex'); insert into dog (id) values (1)`,
});

it("refuses to create one subtype over a reference to another tenant's row of another subtype", async () => {
  const create = (id: number) =>
    asAcme((em: any) => {
      em.getReference(Animal, 1);
      return em.persist(em.create(Cat, { id, name: 'Tom' })).flush();
    });

  await expect(create(1)).rejects.toMatchObject({ code: 'CONFLICT' });
  await create(2);
  expect(await inspect('select name from animal')).toEqual(['Rex', 'Tom']);
});
