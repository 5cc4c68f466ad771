import { qualified, tableOf, tablesOf } from '../model/tables.js';
import { sorted } from './results.js';
import { collect, type Context } from './run-reads.js';
import type { Delete, Insert, KyselySelect, Update, Where } from './steps.js';

const OPERATORS: Record<string, string> = { $ne: 'is not', $in: 'in', $gte: '>=', $lte: '<=' };

/** Most applications leave the default schema out. */
const written = (table: string) => table.replace('public.', '');

function narrowed(query: any, where: Where = {}) {
  return Object.entries(where).reduce((sofar, [column, test]) => {
    if (test === null || typeof test !== 'object') return sofar.where(column, test ? '=' : 'is', test);
    const [[operator, value]] = Object.entries(test);
    return sofar.where(column, OPERATORS[operator], value);
  }, query);
}

function build({ em, model }: Context, { table, joins = [], fromCte }: KyselySelect) {
  const db = em.getKysely();
  const keyIn = (name: string, alias: string) =>
    tablesOf(model)
      .find((one) => qualified(one) === name)!
      .key.map((column) => `${alias}.${column} as ${alias}_${column}`);
  const start = fromCte
    ? db.with('base', (cte: any) => cte.selectFrom(written(table)).selectAll()).selectFrom('base as t0')
    : db.selectFrom(`${written(table)} as t0`);
  return joins.reduce(
    (query, { table: joined, how, on }, at) => {
      const source = `${written(joined)} as t${at + 1}`;
      const matching = (builder: any, method: string) =>
        on.reduce((sofar, [near, far]) => sofar[method](`t${at}.${near}`, '=', `t${at + 1}.${far}`), builder);
      return how === 'exists'
        ? query.where((eb: any) => eb.exists(matching(eb.selectFrom(source).selectAll(), 'whereRef')))
        : query[`${how}Join`](source, (join: any) => matching(join, 'onRef')).select(
            keyIn(joined, `t${at + 1}`),
          );
    },
    start.select(keyIn(table, 't0')),
  );
}

export async function kyselySelect(context: Context, action: KyselySelect): Promise<unknown> {
  if (action.do === 'kysely.stream') return sorted(await collect(build(context, action).stream()));
  const compiled = context.kept(() => build(context, action).compile());
  return sorted((await context.em.getKysely().executeQuery(compiled)).rows);
}

export async function kyselyWrite(
  { em, model }: Context,
  action: Insert | Update | Delete,
): Promise<unknown> {
  const table = written(qualified(tableOf(model, action.type)));
  const db = em.getKysely();
  if ('rows' in action) return void (await db.insertInto(table).values(action.rows).execute());
  const query = 'set' in action ? db.updateTable(table).set(action.set) : db.deleteFrom(table);
  const { numUpdatedRows, numDeletedRows } = await narrowed(query, action.where).executeTakeFirst();
  return Number(numUpdatedRows ?? numDeletedRows);
}
