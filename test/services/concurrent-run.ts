import { raw, RowLevelSecurityViolationException } from '@mikro-orm/postgresql';
import { sql } from 'kysely';
import { type Configure, createFixture, type Fixture } from '../isolation/fixture.js';
import { Member, Project, Task } from '../isolation/model.js';

const TENANTS = Array.from({ length: 24 }, (_, index) => `tenant${index}`);
const TASKS = ['a', 'b', 'c'];

const BACKEND = `case when pg_is_in_recovery() then 'replica ' else 'primary ' end || pg_backend_pid()`;
/** Has no tenant condition, so only the policies stand between it and the other tenants. */
const READ = `select id, ${BACKEND} as backend from task`;

interface Row {
  id: string;
  backend?: string;
}

const tasksOf = (tenant: string) => TASKS.map((task) => `${tenant} ${task}`);

async function collect<Item>(items: AsyncIterable<Item>) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

export function useFixture(configure: Configure) {
  let fixture: Fixture;
  beforeAll(async () => {
    fixture = await createFixture(configure);
  });
  afterAll(() => fixture.close());
  return () => fixture;
}

/** Each way works as `tenant`, and gives the tasks that it saw in the end. */
function waysToWork({ orm, filters }: Fixture, tenant: string, other: string) {
  const reader = () => orm.em.getConnection('read');
  const read = () => reader().execute<Row[]>(READ);
  // Inside a transaction, this one joins it.
  const readOnPrimary = () => orm.em.execute<Row[]>(READ);
  const idsOf = (rows: Row[]) => rows.map(({ id }) => id).sort();
  const bound = async (divisor: number) =>
    (
      await sql<Row>`${sql.raw(READ)} where points / ${divisor} > 0`.execute(
        orm.em.getKysely({ type: 'read' }),
      )
    ).rows;

  const ways: Record<string, () => Promise<Row[]>> = {
    find: () => orm.em.find(Task, { project: { name: 'shared name' } }, { populate: ['author'] }),
    builder: () =>
      orm.em
        .qb(Task)
        .select(['id', raw(`${BACKEND} as backend`)])
        .execute<Row[]>('all', false),
    'raw SQL': read,
    'bound parameters': () => bound(1),
    'entity stream': () => collect(orm.em.stream(Task, { chunkSize: 1 })),
    'raw stream': () => collect(reader().stream<Row>(READ, [], undefined, undefined, 1)),
    'abandoned stream': async () => {
      for await (const row of reader().stream<Row>(READ, [], undefined, undefined, 1)) {
        expect(tasksOf(tenant)).toContain(row.id);
        break;
      }
      return read();
    },
    'tenant switches': () =>
      orm.em.transactional(async () => {
        expect(idsOf(await readOnPrimary())).toEqual(tasksOf(tenant));
        expect(idsOf(await filters.runAsTenant(other, readOnPrimary))).toEqual(tasksOf(other));
        expect(idsOf(await filters.runAcrossTenants('test', readOnPrimary))).toEqual(
          expect.arrayContaining(TENANTS.flatMap(tasksOf)),
        );
        return readOnPrimary();
      }),
    'failed savepoint': () =>
      orm.em.transactional(async () => {
        const fail = () => orm.em.transactional((em) => em.execute('select points / 0 from task'));
        await expect(filters.runAsTenant(other, fail)).rejects.toThrow('division by zero');
        return readOnPrimary();
      }),
    errors: async () => {
      await expect(reader().execute('select points / 0 from task')).rejects.toThrow('division by zero');
      await expect(bound(0)).rejects.toThrow('division by zero');
      await expect(collect(reader().stream('select points / 0 from task'))).rejects.toThrow(
        'division by zero',
      );
      return read();
    },
    writes: async () => {
      const trespass = orm.em.execute(`insert into project (id, tenant_id) values ('trespass', ?)`, [other]);
      await expect(trespass).rejects.toBeInstanceOf(RowLevelSecurityViolationException);
      await orm.em.execute('update task set points = points + 1');
      orm.em.create(Project, { id: `${tenant} new`, name: 'new' });
      await orm.em.flush();
      expect(idsOf(await orm.em.fork().find(Project, { name: 'new' }))).toEqual([`${tenant} new`]);
      return read();
    },
  };
  return { ways: Object.entries(ways), read };
}

/** Lets all tenants work in every way at once. Gives, for each way, the server processes that answered it. */
export async function runConcurrently(fixture: Fixture) {
  const { orm, filters, inspect } = fixture;
  for (const tenant of TENANTS) {
    await filters.runAsTenant(tenant, () => {
      const project = orm.em.create(Project, { id: tenant, name: 'shared name' });
      const author = orm.em.create(Member, { id: tenant });
      for (const id of tasksOf(tenant)) orm.em.create(Task, { id, points: 1, project, author });
      return orm.em.flush();
    });
  }

  const backends: Record<string, string[]> = {};
  const jobs = TENANTS.flatMap((tenant, index) => {
    const { ways, read } = waysToWork(fixture, tenant, TENANTS.at(index - 1)!);
    const withoutTenant = async () => expect(await read()).toEqual([]);
    const asTenant = ways.map(async ([way, work]) => {
      const rows = await filters.runAsTenant(tenant, work);
      expect({ way, ids: rows.map(({ id }) => id).sort() }).toEqual({ way, ids: tasksOf(tenant) });
      (backends[way] ??= []).push(...rows.flatMap(({ backend }) => backend ?? []));
    });
    return [...asTenant, withoutTenant()];
  });
  const outcomes = await Promise.allSettled(jobs);
  expect(outcomes.filter(({ status }) => status === 'rejected')).toEqual([]);

  // Each tenant's update, which has no condition, met each of its own tasks and no other.
  expect(await inspect(`select distinct points from task where tenant_id like 'tenant%'`)).toEqual([2]);
  expect(await inspect(`select tenant_id from project where name = 'new'`)).toEqual(TENANTS.toSorted());
  return backends;
}
