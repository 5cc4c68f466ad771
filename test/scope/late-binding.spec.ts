import type { EntityManager } from '@mikro-orm/postgresql';
import { Bookmark, cls, COLLEAGUES, DELETED, FOREIGN, inRequest, LIVE, Note, useNotes } from './notes.js';
import { collect, ids } from './use-orm.js';

const { app, visible } = useNotes();

describe('each query', () => {
  it('resolves the tenant, the parameters and `when` anew', () =>
    inRequest(async () => {
      app.filters.enable('ownNotes');
      expect(await visible()).toEqual([LIVE]);
      cls.set('userId', 2);
      expect(await visible()).toEqual([COLLEAGUES]);
      cls.set('isAdmin', true);
      expect(await visible()).toEqual([LIVE, COLLEAGUES]);
      cls.set('org', 'globex');
      expect(await visible()).toEqual([FOREIGN]);
    }));

  it('follows a list that a resolver changes in place', () =>
    inRequest(async () => {
      const titles = ['plan', 'memo'];
      app.filters.enable('listed');
      app.filters.setParams('listed', { titles: () => titles });

      expect(await visible()).toEqual([LIVE, COLLEAGUES]);
      titles.pop();
      expect(await visible()).toEqual([LIVE]);
    }));
});

interface Runnable {
  execute(): Promise<unknown>;
}

const noteIds = (em: EntityManager) => em.qb(Note, 'inner').select('id');
const bookmarkIds = (em: EntityManager) => em.qb(Bookmark, 'b').select('b.id');

describe.each<[string, (em: EntityManager) => Runnable]>([
  ['a builder', noteIds],
  ['a clone', (em) => noteIds(em).clone()],
  ['a join', (em) => bookmarkIds(em).join('b.note', 'n')],
  ['a subquery in where', (em) => bookmarkIds(em).where({ note: { $in: noteIds(em) } })],
  ['a subquery made raw', (em) => bookmarkIds(em).where({ note: { $in: noteIds(em).toRaw() } })],
  ['a subquery in from', (em) => em.qb(Note).select('id').from(em.qb(Note))],
  [
    'a union',
    (em) =>
      noteIds(em)
        .where({ author: 1 })
        .union(noteIds(em).where({ author: 2 })),
  ],
  ['a CTE', (em) => em.qb(Note).with('seen', noteIds(em)).select('*').from('seen', 's')],
])('%s', (_, build) => {
  const rows = async (query: Runnable) => ids((await query.execute()) as Note[]);

  it('made under one tenant gives the rows of the tenant that runs it', async () => {
    const query = await inRequest(() => build(app.orm.em.fork()));

    expect(await inRequest(() => rows(query), { org: 'globex' })).toEqual([FOREIGN]);
    expect(await inRequest(() => rows(query))).toEqual([LIVE, COLLEAGUES]);
    await expect(rows(query)).rejects.toMatchObject({ code: 'MISSING_TENANT' });
  });

  it('made and run across tenants is narrow afterwards', async () => {
    const query = await app.filters.runAcrossTenants('report', () => build(app.orm.em.fork()));

    expect(await app.filters.runAcrossTenants('report', () => rows(query))).toEqual([
      LIVE,
      COLLEAGUES,
      FOREIGN,
    ]);
    expect(await inRequest(() => rows(query))).toEqual([LIVE, COLLEAGUES]);
  });

  it('can be made before there is a tenant', async () => {
    const query = build(app.orm.em.fork());
    expect(await inRequest(() => rows(query))).toEqual([LIVE, COLLEAGUES]);
  });
});

it("shows a builder's SQL for the current scope", async () => {
  const qb = app.orm.em.fork().qb(Note, 'n');

  for (const org of ['acme', 'globex']) {
    const sql = await inRequest(() => [qb.getQuery(), qb.getFormattedQuery()], { org });
    for (const text of sql) expect(text).toContain(`"n"."tenant_id" = '${org}'`);
  }
});

describe.each<[string, () => AsyncIterableIterator<Note>]>([
  ['em.stream', () => app.orm.em.fork().stream(Note, { orderBy: { id: 'asc' } })],
  ['qb.stream', () => app.orm.em.fork().qb(Note).orderBy({ id: 'asc' }).stream()],
])('%s', (_, open) => {
  it('gives the rows of the scope that reads it', async () => {
    const stream = await inRequest(open);
    expect(ids(await inRequest(() => collect(stream), { org: 'globex' }))).toEqual([FOREIGN]);
  });

  it('can be read on in an equal scope', async () => {
    const stream = open();
    await inRequest(() => stream.next());
    expect(ids(await inRequest(() => collect(stream)))).toEqual([COLLEAGUES]);
  });

  it('cannot be read on under another tenant, and frees its connection', async () => {
    const stream = open();
    expect(await inRequest(() => stream.next())).toMatchObject({ value: { id: LIVE } });

    await expect(inRequest(() => stream.next(), { org: 'globex' })).rejects.toMatchObject({
      code: 'SCOPE_CHANGED',
    });
    const busy = await app.orm.em
      .fork()
      .execute(
        `select 1 from pg_stat_activity where datname = current_database() and state <> 'idle' and query like 'select "%'`,
      );
    expect(busy).toEqual([]);
  });

  it('does not carry hidden rows out of the block that began it', () =>
    inRequest(async () => {
      const stream = open();
      const first = await app.filters.run({ disable: ['softDelete'] }, async () => [
        await stream.next(),
        await stream.next(),
      ]);

      expect(first).toMatchObject([{ value: { id: LIVE } }, { value: { id: DELETED } }]);
      await expect(stream.next()).rejects.toMatchObject({ code: 'SCOPE_CHANGED' });
    }));
});
