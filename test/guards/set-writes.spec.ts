import { raw } from '@mikro-orm/core';
import { Comment, Project, Tag, Task, useTracker } from '../writes/tracker.js';
import type { Work } from '../writes/use-writes.js';

const { asAcme, sql, expectOnlyOwn, expectRefusal } = useTracker();

it.each<[string, (id: string) => Work]>([
  ['an insert', (id) => (em) => em.insert(Task, { id: 'new', tags: [id] })],
  ['an update', (id) => (em) => em.nativeUpdate(Task, 'own', { name: 'changed', tags: [id] })],
])('undoes %s whose links are refused', (_name, write) => expectOnlyOwn(write));

it('undoes the new rows of an insert that ignores conflicts, where one is with a hidden row', async () => {
  const insert = (id: string) =>
    asAcme((em) =>
      em
        .qb(Tag)
        .insert([{ id: 'new' }, { id }])
        .onConflict('id')
        .ignore()
        .execute(),
    );
  await expectRefusal('CONFLICT', () => insert('foreign'));
  await insert('own');
  expect(await sql(`select tenant_id from tag where id = 'new'`)).toEqual(['acme']);
});

it('stamps the rows of a batch in which others name their tenant', async () => {
  await asAcme((em) => em.insertMany(Tag, [{ id: 'named', tenantId: 'acme' }, { id: 'new' }]));
  expect(await sql(`select tenant_id from tag where id in ('named', 'new')`)).toEqual(['acme', 'acme']);
});

it('refuses a row whose `through` key the database leaves empty', async () => {
  const insert = (task: string) =>
    asAcme((em) =>
      em
        .qb(Comment)
        .insert({ id: 'new', task: raw(task) })
        .execute(),
    );
  await expectRefusal('MISSING_TENANT', () => insert('null'));
  await insert(`'own'`);
  expect(await sql(`select task_id from comment where id = 'new'`)).toEqual(['own']);
});

it.each<[string, Work<Promise<unknown>>]>([
  [
    'a batched flush',
    async (em) => {
      const [own, other] = await em.find(Project, ['own', 'other'], { orderBy: { id: 'desc' } });
      own.deletedAt = new Date();
      other.name = 'changed';
      await em.flush();
    },
  ],
  [
    'a merge',
    (em) => em.qb(Project).insert({ id: 'own' }).onConflict('id').merge({ deletedAt: new Date() }).execute(),
  ],
])('does not answer from memory with a row that %s has hidden', (_name, hide) =>
  asAcme(async (em) => {
    await em.findAll(Project);
    await hide(em);
    expect((await em.findOne(Project, 'other'))?.id).toBe('other');
    expect(await em.findOne(Project, 'own')).toBeNull();
  }),
);
