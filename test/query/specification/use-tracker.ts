import { type EntityManager, MikroORM } from '@mikro-orm/postgresql';
import {
  attachGlobalFilters,
  type GlobalFilters,
  softDeleteFilter,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import type { Specification } from 'nestjs-mikro-orm-filters/query';
import { createDatabase, type TestDatabase } from '../../support/database.js';
import { Project, Region, Size, Step, Tag, Task } from './model.js';

export const ODD_KEY = `a?'"\\%_.b`;

// Tasks 1 to 30 are visible to acme. Project 4, tag 4 and task 31 are deleted; project 5, tag 5 and task 32 are foreign.
const ROWS = String.raw`
  insert into region values (1, 'north'), (2, 'south');
  insert into project (id, tenant_id, deleted_at, name, budget, region_id) values
    (1, 'acme', null, 'a', 1, 1), (2, 'acme', null, 'B', null, 2), (3, 'acme', null, null, 3, 1),
    (4, 'acme', now(), 'secret', 2, 2), (5, 'globex', null, 'secret', 2, 2);
  insert into tag (id, tenant_id, deleted_at, name) values
    (1, 'acme', null, 'a'), (2, 'acme', null, 'B'), (3, 'acme', null, null),
    (4, 'acme', now(), 'secret'), (5, 'globex', null, 'secret');
  insert into task (id, tenant_id, deleted_at, name, points, cost, views, due_at, labels, data, size_page_count, draft, project_id)
  select n, case n when 32 then 'globex' else 'acme' end, case n when 31 then now() end,
    case when n > 30 then 'secret' else (array['a', 'B', 'ab', '', null, '5%', 'a_b', 'a\b', 'it''s' || chr(63)])[n % 9 + 1] end,
    nullif(n % 4, 0), (array[9.5, 10, null])[n % 3 + 1], 9007199254740992 + nullif(n % 3, 0),
    timestamptz '2026-01-01Z' + nullif(n % 7, 0) * interval '1 second',
    (array['{a}', '{a,B}', '{}', null])[n % 4 + 1]::text[],
    (array['{"k":1}', '{"k":2.5}', '{"k":"a"}', '{"k":null}', '{"k":true}', '{}', null])[n % 7 + 1]::jsonb,
    nullif(n % 3, 0), jsonb_build_object('page_count', nullif(n % 4, 1)), n % 5 + 1
  from generate_series(1, 32) n;
  update task set parent_id = 33 - id where id % 3 > 0;
  insert into task_tags select t, g from generate_series(1, 32) t, generate_series(1, 5) g where t & (1 << g - 1) > 0;
  insert into step select t, p, (t + p) % 2 = 0 from unnest(array[1, 2, 3, 32]) t, generate_series(1, 3) p;`;

export function useTracker() {
  let database: TestDatabase;
  let orm: MikroORM;
  let filters: GlobalFilters;
  const statements: string[] = [];
  let lastParams: readonly unknown[] = [];

  beforeAll(async () => {
    database = await createDatabase();
    orm = await MikroORM.init({
      clientUrl: database.clientUrl,
      entities: [Region, Project, Tag, Size, Task, Step],
      onQuery: (sql, params) => (statements.push(sql), (lastParams = params), sql),
    });
    filters = attachGlobalFilters(orm, { filters: [tenantFilter(), softDeleteFilter()], strict: true });
    await orm.schema.create();
    await unchecked(orm.em.fork(), ROWS);
  });

  afterAll(async () => {
    await orm.close();
    await database.drop();
  });

  const as = <Result>(tenant: string, work: (em: EntityManager) => Promise<Result>) =>
    filters.runAsTenant(tenant, () => {
      statements.length = 0;
      return work(orm.em.fork());
    });

  const asAcme = <Result>(work: (em: EntityManager) => Promise<Result>) => as('acme', work);

  /** Hand-written SQL, which sees every row. */
  const unchecked = (em: EntityManager, sql: string, params: unknown[] = []) =>
    filters.runUnchecked('a test looks past the filters', () => em.execute<{ id: number }[]>(sql, params));

  /** The plan of the last statement that the work sends. */
  const explain = async (em: EntityManager, work: () => Promise<unknown>) => {
    await work();
    return (await unchecked(em, `explain ${statements.at(-1)}`, [...lastParams]))
      .flatMap(Object.values)
      .join('\n');
  };

  /** Keeps a test's changes from the other tests. */
  const changed = (sql: string, params: unknown[], work: (em: EntityManager) => Promise<void>) =>
    asAcme(async (em) => {
      await em.begin();
      try {
        await unchecked(em, sql, params);
        await work(em);
      } finally {
        await em.rollback();
      }
    });

  return { statements, as, asAcme, changed, unchecked, explain };
}

export const ids = (rows: readonly { id: number }[]) => rows.map(({ id }) => id);

export const ALL = Array.from({ length: 30 }, (_, index) => index + 1);

export async function walk<T extends object>(
  em: EntityManager,
  specification: Specification<T>,
  pageSize: number,
) {
  let page = await specification.cursorPage(em, { pageSize });
  const { items } = page;
  while (page.nextCursor && items.length < 100) {
    page = await specification.cursorPage(em, { pageSize, cursor: page.nextCursor });
    items.push(...page.items);
  }
  return items;
}
