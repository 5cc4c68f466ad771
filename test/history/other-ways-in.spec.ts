import { ref, wrap } from '@mikro-orm/core';
import { collect, ids } from '../scope/use-orm.js';
import { DELETED, FOREIGN, LIVE, Project, Task, TO_DELETED, TO_FOREIGN, useTracker } from './tracker.js';

const { within, writes, fork } = useTracker();
const stored = async (column: string, id: number) =>
  (await fork().execute<{ v: unknown }[]>(`select ${column} as v from task where id = ${id}`))[0].v;

describe('writes after a read', () => {
  it('transactional({clear:true}) keeps a hidden foreign key', async () => {
    const em = fork();
    await em.findOneOrFail(Task, TO_DELETED, { populate: ['optionalPlain'] });
    await em.transactional((tx) => tx.findOneOrFail(Task, TO_DELETED), { clear: true });
    await em.flush();
    expect(writes()).toEqual([]);
    expect(await stored('optional_plain_id', TO_DELETED)).toBe(DELETED);
  });
  it('control: the same with a visible row', async () => {
    const em = fork();
    await em.findOneOrFail(Task, LIVE, { populate: ['optionalPlain'] });
    await em.transactional((tx) => tx.findOneOrFail(Task, LIVE), { clear: true });
    await em.flush();
    expect(writes()).toEqual([]);
  });
  it('upsert of a loaded entity keeps a hidden foreign key', async () => {
    const em = fork();
    const task = await em.findOneOrFail(Task, TO_DELETED, { populate: ['optionalPlain'] });
    task.name = 'renamed';
    await em.upsert(task);
    expect(await stored('optional_plain_id', TO_DELETED)).toBe(DELETED);
  });
  it('a relation that was replaced and cleared does not come back', async () => {
    const em = fork();
    const task = await em.findOneOrFail(Task, TO_DELETED, { populate: ['optionalPlain'] });
    task.optionalPlain = await em.findOneOrFail(Project, LIVE);
    await em.flush();
    task.optionalPlain = null;
    await em.flush();
    await within('withDeleted', () => em.populate(task, ['optionalPlain']));
    expect(await stored('optional_plain_id', TO_DELETED)).toBeNull();
    expect((task.optionalPlain as Project | null)?.id).toBeUndefined();
  });
  it('clearing a one-to-one that was never populated in this scope is written', async () => {
    const em = fork();
    await within('withDeleted', () => em.findOneOrFail(Task, TO_DELETED, { populate: ['brief'] }));
    const task = await em.findOneOrFail(Task, TO_DELETED);
    task.brief = null;
    await em.flush();
    expect(await stored('brief_id', TO_DELETED)).toBeNull();
  });
  it('control: new fork', async () => {
    const em = fork();
    const task = await em.findOneOrFail(Task, TO_DELETED);
    task.brief = null;
    await em.flush();
    expect(await stored('brief_id', TO_DELETED)).toBeNull();
  });
  it('refresh after a hide writes nothing', async () => {
    const em = fork();
    const task = await em.findOneOrFail(Task, TO_DELETED);
    await em.refresh(task, { populate: ['optionalPlain', 'budget', 'brief', 'project'] });
    await em.flush();
    expect(writes()).toEqual([]);
    await within('withDeleted', () => em.populate(task, ['optionalPlain']));
    expect(task.optionalPlain?.id).toBe(DELETED);
  });
  it('a pending change survives a builder read as it does in MikroORM', async () => {
    const em = fork();
    const task = await em.findOneOrFail(Task, TO_DELETED, { populate: ['optionalPlain'] });
    await em.qb(Task).select(['id', 'name']).where({ id: task.id }).getResultList();
    await em.flush();
    expect(writes()).toEqual([]);
  });
});

describe('hidden rows from memory', () => {
  it('qb.stream', async () => {
    const em = fork();
    await within('wide', () => em.findAll(Project));
    const [task] = await collect(em.qb(Task).where({ id: TO_FOREIGN }).stream());
    expect(task.plain.name).toBeUndefined();
  });
  it('a builder over a subquery', async () => {
    const em = fork();
    await within('wide', () => em.findAll(Project));
    const [task] = await em
      .qb(Task)
      .from(em.qb(Task).where({ id: TO_FOREIGN }))
      .getResultList();
    expect(task.plain.name).toBeUndefined();
  });
  it('a union', async () => {
    const em = fork();
    await within('wide', () => em.findOneOrFail(Task, LIVE, { populate: ['tags'] }));
    const [task] = await em
      .qb(Task)
      .from(
        em
          .qb(Task)
          .where({ id: LIVE })
          .union(em.qb(Task).where({ id: LIVE })),
      )
      .getResultList();
    expect(ids(task.tags.getItems(false))).not.toContain(FOREIGN);
  });
  it('a find after a wide builder over a subquery', async () => {
    const em = fork();
    await within('wide', () => em.qb(Project).from(em.qb(Project)).getResultList());
    const task = await em.findOneOrFail(Task, TO_FOREIGN);
    expect(task.plain.name).toBeUndefined();
  });
  it('and it reaches another request through the cache', async () => {
    const em = fork();
    await within('wide', () => em.qb(Project).from(em.qb(Project)).getResultList());
    await em.findOneOrFail(Task, TO_FOREIGN, { cache: 60_000 });
    const other = fork();
    await other.findOneOrFail(Task, TO_FOREIGN, { cache: 60_000 });
    expect((await other.findOne(Project, FOREIGN))?.name).toBeUndefined();
  });
  it('a find after a wide transactional({clear:true})', async () => {
    const em = fork();
    await within('wide', () => em.transactional((tx) => tx.findAll(Project), { clear: true }));
    const task = await em.findOneOrFail(Task, TO_FOREIGN);
    expect(task.plain.name).toBeUndefined();
  });
  it('a find after em.map of hand-written SQL, through the cache', async () => {
    const em = fork();
    for (const row of await em.execute('select * from project')) em.map(Project, row);
    await em.findOneOrFail(Task, TO_FOREIGN, { cache: 60_000 });
    const other = fork();
    await other.findOneOrFail(Task, TO_FOREIGN, { cache: 60_000 });
    expect((await other.findOne(Project, FOREIGN))?.name).toBeUndefined();
  });
  it('Collection.load after a wide refresh', async () => {
    const em = fork();
    const task = await em.findOneOrFail(Task, LIVE);
    await em.refresh(task, { populate: ['tags'], filters: { softDelete: false, tenant: false } });
    expect(ids(await task.tags.loadItems())).toEqual([LIVE]);
  });
  it('a find after a wide refresh of a reference', async () => {
    const em = fork();
    await em.refresh(em.getReference(Project, DELETED), { filters: false });
    const task = await em.findOneOrFail(Task, TO_DELETED);
    expect(task.plain.name).toBeUndefined();
  });
  it('ref(entity).load', async () => {
    const em = fork();
    const project = await within('wide', () => em.findOneOrFail(Project, FOREIGN));
    expect((await ref(project).load())?.name).toBeUndefined();
  });
  it('the cache does not pass a narrower collection off as complete', async () => {
    const em = fork();
    await em.findOneOrFail(Task, LIVE, { populate: ['tags'] });
    const read = (e: typeof em) => e.find(Task, { id: LIVE }, { cache: 60_000 });
    await within('withDeleted', () => read(em));
    const tags = await within('withDeleted', async () => (await read(fork()))[0].tags.loadItems());
    expect(ids(tags)).toEqual([LIVE, DELETED]);
  });
  it('wrap(relation).init fills the relation in a wide scope', async () => {
    const em = fork();
    await within('withDeleted', () => em.findAll(Project));
    const task = await em.findOneOrFail(Task, TO_DELETED);
    await within('withDeleted', () => wrap(task.plain).init());
    expect(task.plain.name).toBe('deleted');
  });
  it('Collection.matching', async () => {
    const em = fork();
    await within('wide', () => em.findOneOrFail(Task, LIVE, { populate: ['tags.tasks'] }));
    const task = em.getReference(Task, LIVE);
    const [tag] = await task.tags.matching({});
    expect(ids(tag.tasks.getItems(false))).not.toContain(FOREIGN);
  });
  it('a wide onlyDeleted collection does not stay for a later joined populate', async () => {
    const em = fork();
    const project = await within('wide', () => em.findOneOrFail(Project, LIVE, { populate: ['tasks'] }));
    expect(ids(await project.tasks.loadItems({ dataloader: true }))).toEqual([LIVE]);
    expect(project.tasks[1]).toBeUndefined();
  });
});
