import { LockMode } from '@mikro-orm/core';
import { Embeddable, Embedded, Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { MikroORM } from '@mikro-orm/postgresql';
import { attachGlobalFilters, GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { useOrm } from '../scope/use-orm.js';

@Entity()
@GlobalFilter('softDelete')
class Project {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'datetime', nullable: true }) deletedAt!: Date | null;
}
@Entity()
class Task {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) name!: string;
  @Property({ type: 'text', lazy: true }) body!: string;
  @ManyToOne(() => Project, { nullable: true }) project!: Project | null;
  @ManyToOne(() => Project) required!: Project;
}
const app = useOrm({
  config: { entities: [Project, Task] },
  filters: [softDeleteFilter()],
  seed: `insert into project values (1, null), (2, now()); insert into task (id, name, body, project_id, required_id) values (1, 'a', 'b', 1, 1), (2, 'a', 'b', 2, 1);`,
});
const stored = async (id: number) =>
  (await app.orm.em.fork().execute(`select project_id from task where id = ${id}`))[0].project_id as unknown;

describe.each([
  ['visible (control)', 1],
  ['hidden', 2],
])('a %s relation keeps its key', (_, id) => {
  it('after a partial refresh', async () => {
    const em = app.orm.em.fork();
    await em.findOneOrFail(Task, id, { populate: ['project'] });
    await em.findOneOrFail(Task, id, { fields: ['name'], refresh: true });
    await em.flush();
    expect(await stored(id)).toBe(id);
  });
  it('after populating a lazy column', async () => {
    const em = app.orm.em.fork();
    const task = await em.findOneOrFail(Task, id, { populate: ['project'] });
    await em.populate(task, ['body']);
    await em.flush();
    expect(await stored(id)).toBe(id);
  });
  it('after a builder update from the entity', async () => {
    const em = app.orm.em.fork();
    await em
      .qb(Task)
      .update(await em.findOneOrFail(Task, id, { populate: ['project'] }))
      .where({ id })
      .execute();
    expect(await stored(id)).toBe(id);
  });
});

it('a lock can name the alias of a required relation', async () => {
  const task = await app.orm.em.fork().transactional((em) =>
    em.findOneOrFail(Task, 1, {
      populate: ['required'],
      lockMode: LockMode.PESSIMISTIC_WRITE,
      lockTableAliases: ['t0', 'r1'],
    }),
  );
  expect(task.required.id).toBe(1);
});

it('@GlobalFilter on an embeddable stops the boot', async () => {
  @Embeddable()
  @GlobalFilter('tenant')
  class Ownership {
    @Property({ type: 'text' }) tenantId!: string;
  }
  @Entity()
  class Invoice {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @Embedded(() => Ownership, { prefix: false }) ownership!: Ownership;
  }
  const orm = await MikroORM.init({
    entities: [Invoice, Ownership],
    clientUrl: app.orm.config.get('clientUrl'),
  });
  try {
    expect(() => attachGlobalFilters(orm, { filters: [tenantFilter()] })).toThrow();
  } finally {
    await orm.close();
  }
});

describe.each([false, true])('a relation that a transaction populated (clear: %s)', (clear) => {
  async function load(id: number) {
    const em = app.orm.em.fork();
    const task = await em.findOneOrFail(Task, id, { populate: ['body'] });
    await em.transactional((inner) => inner.findOneOrFail(Task, id, { populate: ['project'] }), { clear });
    return { em, task };
  }

  it.each([1, 2])('keeps the key %s through a flush and an upsert', async (id) => {
    const { em, task } = await load(id);
    task.name = 'flushed';
    await em.flush();
    expect(await stored(id)).toBe(id);
    await em.upsert(task);
    expect(await stored(id)).toBe(id);
  });

  it('shows its hidden row in a wider scope', async () => {
    const { em, task } = await load(2);
    expect(task.project).toBeNull();
    await em.populate(task, ['project'], { filters: { softDelete: false } });
    expect(task.project?.id).toBe(2);
  });

  it('stays cleared if a later transaction clears it', async () => {
    const { em, task } = await load(2);
    const unlink = async (inner: typeof em) => {
      const options = { populate: ['project'], filters: { softDelete: false } } as const;
      (await inner.findOneOrFail(Task, 2, options)).project = null;
    };
    await em.transactional(unlink, { clear });
    await em.upsert(task);
    expect(await stored(2)).toBeNull();
  });
});
