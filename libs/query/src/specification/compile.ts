import { type EntityMetadata, raw, ReferenceKind, Utils } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import type { Comparison, Condition, FieldComparison, Path, Sort, Top } from '../condition.js';
import { comparisonSql, fieldComparisonSql, likePattern } from './comparison-sql.js';
import { complement, type Sql } from './sql.js';
import { type Field, isReal, isText, plain, propertyOf, resolve, resolveSingle, row } from './field.js';
import { countTables } from './joins.js';
import { misuse } from './misuse.js';
import { hasMicroseconds } from './moments.js';
import { fragment, Selection } from './selection.js';
import { directionSql, totalOrder } from './sorts.js';
import { EVERYTHING, isEverything, nest } from './to-condition.js';

interface Place {
  readonly em: EntityManager;
  readonly meta: EntityMetadata;
  /** Where the paths of the condition at hand start. */
  readonly prefix: Path;
  /** Negation moves down to the leaves, since SQL's `not` loses the rows for which a condition is null. */
  readonly inverted: boolean;
  /** Whether each subquery is to be planned on its own. */
  readonly apart: boolean;
  readonly ranked: ReadonlyMap<Top, Sql>;
}

/** The key of the entity that `joins` reach must be among the results of the query. */
class Membership {
  constructor(
    readonly field: Pick<Field, 'joins' | 'columns'>,
    readonly query: Sql,
  ) {}
}

/** Parts that must all hold. */
type Parts = (object | Membership)[];

// PostgreSQL turns subqueries into joins, and tries their orders. That finds the best plan for a few tables. For
// ten conditions on a many-to-many it takes a second, and for a hundred, minutes.
const MAX_TABLES_PLANNED_TOGETHER = 7;

/** Compiles a tree to a MikroORM `where` that joins to-one relations only, so it never repeats a row. */
export function compileWhere(
  em: EntityManager,
  meta: EntityMetadata,
  condition: Condition,
  ranked: Place['ranked'],
): object {
  const apart = countTables(meta, condition) > MAX_TABLES_PLANNED_TOGETHER;
  return whereOf(condition, { em, meta, prefix: [], inverted: false, apart, ranked });
}

function whereOf(condition: Condition, place: Place): object {
  return isEverything(condition) ? {} : allOf(compile(condition, place), place.meta);
}

function compile(condition: Condition, place: Place): Parts {
  const { em, meta, prefix, inverted } = place;
  switch (condition.kind) {
    case 'and':
    case 'or': {
      const all = (condition.kind === 'and') !== inverted;
      const parts = condition.conditions.map((part) => compile(part, place));
      if (parts.length < 2) {
        return parts.at(0) ?? [fragment({ sql: String(all), params: [] })];
      }
      return all ? parts.flat() : [{ $or: parts.map((part) => allOf(part, meta)) }];
    }
    case 'not':
      return compile(condition.condition, { ...place, inverted: !inverted });
    case 'compare':
      return [compileComparison(condition, place)];
    case 'compareFields':
      return [compileFields(condition, place)];
    case 'top':
      return [keyIn(place.ranked.get(condition) as Sql, place)];
    case 'orm': {
      const where = nest(prefix, condition.where);
      return [inverted || mayJoin(meta, where) ? keyIn(new Selection(em, meta).keys(where), place) : where];
    }
    default: {
      const path = [...prefix, ...condition.path];
      const field = resolve(em, meta, path);
      if (!field.collection) {
        if (condition.kind !== 'at') {
          throw misuse(`'${path.join('.')}' of ${meta.className} is not a collection.`);
        }
        return compile(condition.condition, { ...place, prefix: path });
      }
      if (field.collection.rest.length > 0) {
        return [some(field, { ...condition, path: field.collection.rest }, place, true)];
      }
      const sought: Condition =
        condition.kind === 'all' ? { kind: 'not', condition: condition.condition } : condition.condition;
      return [some(field, sought, place, condition.kind === 'any' || condition.kind === 'at')];
    }
  }
}

function allOf(given: Parts, meta: EntityMetadata): object {
  const memberships = Map.groupBy(
    given.filter((part) => part instanceof Membership),
    ({ field }) => field.joins.join('.'),
  );
  const parts = [
    ...given.filter((part) => !(part instanceof Membership)),
    ...[...memberships.values()].map(intersect),
  ];
  if (parts.length === 1) {
    return parts[0];
  }
  // MikroORM reads one object faster than `$and`.
  const keys = parts.flatMap((part) => Reflect.ownKeys(part));
  const areDistinctProperties = keys.every(
    (key, index) => typeof key === 'string' && !!propertyOf(meta, key) && keys.indexOf(key) === index,
  );
  return areDistinctProperties ? (Object.assign({}, ...parts) as object) : { $and: parts };
}

/** One join, however many queries there are. `offset 0` keeps a lone one from merging with the statement around it. */
function intersect(memberships: readonly Membership[]): object {
  const { joins, columns } = memberships[0].field;
  const queries = memberships.map(({ query }) => query);
  const sql = `${row(columns)} in (${queries.map((query) => `(${query.sql})`).join(' intersect ')} offset 0)`;
  return nest(joins, fragment({ sql, params: queries.flatMap(({ params }) => params) }));
}

/** Whether the field's collection has a visible item that meets the condition is to be as `expected`. */
function some(
  { joins, owner, columns, collection }: Field,
  condition: Condition,
  place: Place,
  expected: boolean,
): object {
  const { name, item } = collection as NonNullable<Field['collection']>;
  const inner = whereOf(condition, { ...place, meta: item, prefix: [], inverted: false });
  if (expected !== place.inverted) {
    return place.apart
      ? new Membership({ joins, columns }, new Selection(place.em, owner).owners(name, inner))
      : nest(joins, { [name]: { $some: inner } });
  }
  const none = nest(joins, { [name]: { $none: inner } });
  const ownerless = { sql: `${columns[0].sql} is null`, params: [] };
  return joins.length === 0 ? none : { $or: [nest(joins, fragment(ownerless)), none] };
}

function compileComparison(comparison: Comparison, place: Place): object {
  const path = [...place.prefix, ...comparison.path];
  const field = resolve(place.em, place.meta, path);
  if (field.collection) {
    const { rest } = field.collection;
    return rest.length === 0 && (comparison.operator === 'empty' || comparison.operator === 'null')
      ? some(field, EVERYTHING, place, comparison.negated === true)
      : some(field, { ...comparison, path: rest }, place, true);
  }
  const [column] = field.columns;
  const needsBounds = hasMicroseconds(column) && !['null', 'lt', 'gte'].includes(comparison.operator);
  const isNative = !place.inverted && isOwnColumn(field, path) && !isReal(column.type) && !needsBounds;
  const native = isNative && nativeComparison(comparison);
  if (native) {
    return { [path[0]]: native };
  }
  if (!place.inverted && isLike(comparison) && isPlainText(field, path)) {
    const test = { [comparison.ignoreCase ? '$ilike' : '$like']: likePattern(comparison) };
    return nest(field.joins, { [path[field.joins.length]]: test });
  }
  return leaf(field, comparisonSql(place.em.getPlatform(), field.columns, comparison), place);
}

function isOwnColumn({ joins, columns: [{ property, type }] }: Field, path: Path): boolean {
  const isScalar = property?.kind === ReferenceKind.SCALAR && !property.customOrder && !type.endsWith('[]');
  return path.length === 1 && joins.length === 0 && isScalar;
}

function isLike({ operator, negated }: Comparison): boolean {
  return !negated && (operator === 'contains' || operator === 'startsWith' || operator === 'endsWith');
}

/** Not a key, which MikroORM would read from the foreign key, whether or not its row is hidden. */
function isPlainText({ joins, columns: [{ property, type }] }: Field, path: Path): boolean {
  const isPlain = property?.kind === ReferenceKind.SCALAR && !property.primary && !property.customType;
  return path.length === joins.length + 1 && isPlain && isText(type);
}

/** The commonest comparisons need no SQL fragment. */
function nativeComparison({ operator, values, negated, ignoreCase }: Comparison): object | undefined {
  if (ignoreCase) {
    return undefined;
  }
  switch (operator) {
    case 'null':
    case 'eq':
      return { [negated ? '$ne' : '$eq']: values.at(0) ?? null };
    case 'in':
      return values.length > 0 ? { [negated ? '$nin' : '$in']: values } : undefined;
    case 'lt':
    case 'lte':
    case 'gt':
    case 'gte':
      return negated ? undefined : { [`$${operator}`]: values[0] };
    default:
      return undefined;
  }
}

function compileFields(comparison: FieldComparison, place: Place): object {
  const { em, meta, prefix } = place;
  const paths = [comparison.path, comparison.other].map((path) => [...prefix, ...path]);
  const [one, other] = paths.map((path) => resolveSingle(em, meta, path));
  if (one.joins.join('.') === other.joins.join('.')) {
    return leaf(one, fieldComparisonSql(one.columns[0], other.columns[0], comparison), place);
  }
  // A fragment in a `where` learns one alias only, so fields of two tables meet in a subquery.
  const selection = new Selection(em, meta);
  const [[left], [right]] = paths.map((path) => selection.columns(path));
  return keyIn(selection.keys(fragment(fieldComparisonSql(left, right, comparison))), place);
}

const leaf = ({ joins }: Field, sql: Sql, { inverted }: Place): object =>
  nest(joins, fragment(inverted ? complement(sql) : sql));

function keyIn({ sql, params }: Sql, { em, meta, inverted, apart }: Place): object {
  const key = resolve(em, meta, []);
  return apart && !inverted
    ? new Membership(key, { sql, params })
    : fragment({ sql: `${row(key.columns)} ${inverted ? 'not in' : 'in'} (${sql})`, params });
}

/** Raw SQL counts too: an `or` in its text must not reach the conditions beside it. */
function mayJoin(meta: EntityMetadata, where: object): boolean {
  return Reflect.ownKeys(where).some((key) => {
    const value: unknown = Reflect.get(where, key);
    return (
      typeof key !== 'string' ||
      propertyOf(meta, key)?.kind !== ReferenceKind.SCALAR ||
      !Utils.isPlainObject(value)
    );
  });
}

export function compileOrder(em: EntityManager, meta: EntityMetadata, sorts: readonly Sort[]): object[] {
  return totalOrder(meta, sorts).flatMap((sort) => {
    if ('orm' in sort) {
      return [sort.orm];
    }
    const field = resolveSingle(em, meta, sort.path);
    return isOwnColumn(field, sort.path)
      ? [{ [sort.path[0]]: directionSql(sort) }]
      : field.columns.map((column) => nest(field.joins, { [raw(plain(column).sql)]: directionSql(sort) }));
  });
}
