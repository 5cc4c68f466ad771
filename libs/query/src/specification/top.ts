import type { EntityMetadata } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import type { Condition, Top } from '../condition.js';
import type { Sql } from './sql.js';
import { compileWhere } from './compile.js';
import { plain } from './field.js';
import { misuse } from './misuse.js';
import { Selection } from './selection.js';
import { directionSql, totalOrder } from './sorts.js';

/** The outermost rankings. Only a specification's own methods make one, so none is inside a relation. */
export function topsIn(condition: Condition): Top[] {
  switch (condition.kind) {
    case 'top':
      return [condition];
    case 'not':
      return topsIn(condition.condition);
    case 'and':
    case 'or':
      return condition.conditions.flatMap(topsIn);
    default:
      return [];
  }
}

/** Compiles the rankings first. They wait for MikroORM's own filters, since a row that those hide must take no place. */
export async function compileRanked(
  em: EntityManager,
  meta: EntityMetadata,
  condition: Condition,
): Promise<object> {
  const ranked = new Map<Top, Sql>();
  for (const top of topsIn(condition)) {
    ranked.set(top, await topKeys(em, meta, top));
  }
  return compileWhere(em, meta, condition, ranked);
}

async function topKeys(em: EntityManager, meta: EntityMetadata, top: Top): Promise<Sql> {
  const selection = new Selection(em, meta);
  selection.builder.andWhere(await compileRanked(em, meta, top.condition));
  const groups = top.groups.flatMap((path) => selection.columns(path).map((column) => plain(column).sql));
  const order = totalOrder(meta, top.sorts).flatMap((sort) => {
    if ('orm' in sort) {
      throw misuse(`'top' and 'distinct' cannot follow a custom sort. Add that sort after them.`);
    }
    return selection.columns(sort.path).map((column) => `${plain(column).sql} ${directionSql(sort)}`);
  });
  const window = `${groups.length > 0 ? `partition by ${groups.join(', ')} ` : ''}order by ${order.join(', ')}`;
  const keys = selection.columns([]).map(({ sql }) => sql);
  const { sql, params } = await selection.subquery([`row_number() over (${window})`, ...keys]);
  const names = keys.map((_, index) => `value_${index + 1}`).join(', ');
  return { sql: `select ${names} from (${sql}) as ranked where value_0 <= ${top.count}`, params };
}
