import { raw } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { Office, useOffices } from './offices.js';
import { Project, Tag, Task } from './tracker.js';
import type { Work } from './use-writes.js';

const { asAcme, sql, expectOnlyOwn, expectRefusal } = useOffices();

/** Runs the work in a transaction that is committed whether or not the work is refused, and gives its error's code. */
const committingAnyway = (work: Work<Promise<unknown>>) =>
  asAcme((outer) =>
    outer.transactional((em) =>
      work(em).then(
        () => undefined,
        (error: { code: string }) => (em.clear(), error.code),
      ),
    ),
  );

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

describe('a refusal that the caller catches and commits', () => {
  it('takes back a row whose link was refused after its own key had been checked', async () => {
    const insert = (tag: string) => (em: EntityManager) =>
      em.insert(Task, { id: 'new', project: raw<never>(`'own'`), tags: [tag] });
    expect(await committingAnyway(insert('foreign'))).toBe('NOT_FOUND');
    expect(await sql(`select id from task where id = 'new'`)).toEqual([]);
    expect(await committingAnyway(insert('own'))).toBeUndefined();
    expect(await sql('select task_id, tag_id from task_tags')).toEqual(['new own']);
  });

  it('takes back a batch in which only some rows have links', async () => {
    const insert = (tag: string) => (em: EntityManager) =>
      em.insertMany(Task, [{ id: 'new 1' }, { id: 'new 2', tags: [tag] }]);
    expect(await committingAnyway(insert('foreign'))).toBe('NOT_FOUND');
    expect(await sql(`select id from task where id like 'new%'`)).toEqual([]);
    expect(await committingAnyway(insert('own'))).toBeUndefined();
  });

  it('takes back an update whose links were refused', async () => {
    const update = (tag: string) => (em: EntityManager) =>
      em.nativeUpdate(Task, 'own', { name: 'changed', tags: [tag] });
    expect(await committingAnyway(update('foreign'))).toBe('NOT_FOUND');
    expect(await sql(`select id from task where name = 'changed'`)).toEqual([]);
    expect(await committingAnyway(update('own'))).toBeUndefined();
  });
});

it('undoes a split upsertMany with the transaction around it', async () => {
  const rows = ['new 1', 'new 2', 'new 3'].map((id) => ({ id }));
  const undone = asAcme((outer) =>
    outer.transactional(async (em) => {
      await em.upsertMany(Tag, rows);
      expect(await em.count(Tag)).toBe(5);
      throw new Error('undo');
    }),
  );
  await expect(undone).rejects.toThrow('undo');
  expect(await sql(`select id from tag where id like 'new%'`)).toEqual([]);
});

describe('an upsert', () => {
  it('that ignores conflicts is taken back as a whole where one of its rows meets a hidden one', async () => {
    const upsert = (id: string) => (em: EntityManager) =>
      em
        .qb(Tag)
        .insert([{ id: 'new' }, { id }])
        .onConflict('id')
        .ignore()
        .execute();
    expect(await committingAnyway(upsert('foreign'))).toBe('CONFLICT');
    expect(await sql(`select id from tag where id = 'new'`)).toEqual([]);
    expect(await committingAnyway(upsert('own'))).toBeUndefined();
    expect(await sql(`select tenant_id from tag where id = 'new'`)).toEqual(['acme']);
  });

  it.each(['merge', 'ignore'] as const)(
    'cannot %s a row that a filter for roots hides',
    async (onConflictAction) => {
      await sql(`update office set is_active = false where id = 'other'`);
      const upsert = (id: string) =>
        asAcme((em) => em.upsert(Office, { id, name: 'new' }, { onConflictAction }));
      await expectRefusal('CONFLICT', () => upsert('other'));
      expect(await upsert('own')).toMatchObject({ id: 'own' });
    },
  );

  it("passes on the database's own errors", () =>
    expect(
      asAcme((em) =>
        em
          .qb(Project)
          .insert({ id: 'own', budget: raw(`'many'`) })
          .onConflict('id')
          .merge()
          .execute(),
      ),
    ).rejects.toThrow('invalid input syntax'));
});
