import { generateSql } from './generated-sql.js';
import { loadParser, missedIn, tablesByCheck, tablesByParser } from './parser.js';

// SQL_RUNS=200000 tries more.
const RUNS = Number(process.env.SQL_RUNS ?? 2000);

beforeAll(() => loadParser());

it("misses no table that PostgreSQL's parser finds in generated SQL", () => {
  const valid = Array.from({ length: RUNS }, (_, seed) => generateSql(seed)).filter(
    (sql) => tablesByParser(sql)?.length,
  );
  const misses = valid.filter((sql) => missedIn(sql).length > 0).sort((a, b) => a.length - b.length);

  expect(misses.slice(0, 8).map((sql) => [sql, ...missedIn(sql)])).toEqual([]);
  expect(valid.length).toBeGreaterThan(RUNS / 5);
  expect(valid.filter((sql) => !tablesByCheck(sql))).toEqual([]);
}, 600_000);

it.each([
  `select task, 'from task', "from task" from project -- from task`,
  'select extract(day from task), trim(both from task) from project where a is distinct from task',
  'select 1 from project task join tag using (task) order by 1, task for update of task',
  'with task as (select 1 from project) select * from task, task(1)',
  'update project set a = 1, task = 2 returning a, task',
  'insert into project select 1 from tag on conflict (a) do update set a = 1, task = 2',
  'merge into project using tag on true when matched then update set a = 1, task = 2',
  'alter table task add task int; create index on task (a); drop table task; lock table task',
  'grant select, update on table task to app; revoke delete on task from task',
])('takes nothing else for a table in: %s', (sql) => {
  expect(tablesByCheck(sql)).toEqual(tablesByParser(sql));
  expect(tablesByCheck(sql)).not.toContain('task');
});

it.each([
  ['brackets', `select 1 from ${'('.repeat(100_000)}task`],
  ['comments', `${'/*'.repeat(100_000)}${'*/'.repeat(100_000)} table task`],
  ['strings', `select ${"''\n".repeat(100_000)} from task`],
  ['statements', `${'select 1;'.repeat(100_000)} table task`],
])('reads 100,000 %s', (_, sql) => {
  expect(tablesByCheck(sql)).toEqual(['task']);
});
