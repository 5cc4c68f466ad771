import { p } from '@mikro-orm/core';
import { useModel } from '../models/use-model.js';
import { deletable, entity, filters, owned } from '../transparency/support.js';

const Post = entity('Post', deletable());
const Photo = entity('Photo', deletable());
const Like = entity('Like', { ...owned(), subject: () => p.manyToOne([Post, Photo] as never).nullable() });

const app = useModel({
  entities: [Post, Photo, Like],
  filters,
  seed: `
    insert into photo (id, tenant_id, deleted_at) values (2, 'acme', now());
    insert into "like" (id, tenant_id, subject_type, subject_id) values (1, 'acme', 'photo', 2)`,
});

it('gives null for a hidden polymorphic to-one that a join has loaded before, and keeps its key', () =>
  app.asAcme(async (em: any) => {
    const options = { populate: ['subject'], strategy: 'joined' };
    await em.findAll(Like, { ...options, filters: { softDelete: false } });

    const [like] = await em.findAll(Like, options);
    await em.flush();

    expect(like.subject).toBeNull();
    expect(await app.inspect(`select subject_type || subject_id from "like"`)).toEqual(['photo2']);
  }));

it("has nothing to flush after a join has loaded another tenant's polymorphic to-one", async () => {
  await app.inspect(`
    with photo as (insert into photo (id, tenant_id) values (3, 'globex'))
    insert into "like" (id, tenant_id, subject_type, subject_id) values (2, 'globex', 'photo', 3)`);
  await app.asAcme(async (em: any) => {
    const read = () => em.findOne(Like, 2, { populate: ['subject'], strategy: 'joined' });
    const like = await app.filters.runAcrossTenants('test', read);

    await em.flush();

    expect(like.subject.id).toBe(3);
  });
});
