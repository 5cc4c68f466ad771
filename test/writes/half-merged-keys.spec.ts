import { p } from '@mikro-orm/core';
import { useModel } from '../models/use-model.js';
import { entity, filters, owned } from '../transparency/support.js';

const Shelf = entity('Shelf', { ...owned(), aisle: p.text().primary() });
const Post = entity('Post', owned());
const Photo = entity('Photo', owned());
const Note = entity('Note', {
  ...owned(),
  shelf: () => p.manyToOne(Shelf).nullable(),
  subject: () => p.manyToOne([Post, Photo] as never).nullable(),
});

const app = useModel({
  entities: [Shelf, Post, Photo, Note],
  filters,
  seed: `
    insert into shelf (id, aisle, tenant_id) values
      (1, 'north', 'acme'), (2, 'south', 'acme'), (2, 'north', 'globex'), (3, 'north', 'acme');
    insert into post (id, tenant_id) values (1, 'acme');
    insert into photo (id, tenant_id) values (1, 'globex'), (2, 'acme');
    insert into note (id, tenant_id, shelf_id, shelf_aisle, subject_type, subject_id) values (1, 'acme', 1, 'north', 'post', 1)`,
});

const links = () =>
  app.inspect(`select concat_ws(' ', shelf_id, shelf_aisle, subject_type, subject_id) from note`);

// MikroORM merges only the first column of a relation into the row that it meets.
describe("an upsert whose half-merged key would name another tenant's row", () => {
  it.each([
    ['composite', { shelf: [2, 'south'] }],
    ['polymorphic', { subject: ['photo', 2] }],
  ])('is refused for a %s key', async (_, data) => {
    const upsert = app.asAcme((em: any) => em.upsert(Note, { id: 1, ...data }));

    await expect(upsert).rejects.toMatchObject({ code: 'NOT_FOUND' });
    expect(await links()).toEqual(['1 north post 1']);
  });
});

it("allows an upsert whose half-merged key names the tenant's own row", async () => {
  await app.asAcme((em: any) => em.upsert(Note, { id: 1, shelf: [3, 'north'] }));

  expect(await links()).toEqual(['3 north post 1']);
});
