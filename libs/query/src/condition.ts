import type { QueryErrorDetails } from './query.error.js';

/** The one tree that every input form parses to, and that the compiler and the evaluator read. */
export type Condition =
  Group | Negation | Nested | Quantifier | Comparison | FieldComparison | OrmCondition | Top;

/** Property names from the entity at hand, through relations and embeddables, then keys of a JSON column. */
export type Path = readonly string[];

/** An empty `and` matches every row, an empty `or` none. */
export interface Group {
  readonly kind: 'and' | 'or';
  readonly conditions: readonly Condition[];
}

/** The complement: every visible row that the condition does not match, nulls included. */
export interface Negation {
  readonly kind: 'not';
  readonly condition: Condition;
}

/** A condition whose paths start at `path`. Where that is a collection, it means `any`. */
export interface Nested {
  readonly kind: 'at';
  readonly path: Path;
  readonly condition: Condition;
}

/** Over the visible items of the collection that the path ends in. The inner paths start at an item. */
export interface Quantifier {
  readonly kind: 'any' | 'all' | 'none';
  readonly path: Path;
  readonly condition: Condition;
}

export type Ordering = 'eq' | 'lt' | 'lte' | 'gt' | 'gte';

/**
 * `in`, `containsAny` and `containsAll` take any number of values, `null` and `empty` none, the others one.
 * `empty` is true of null, of '', and of an array or collection without items.
 */
export type Operator =
  | Ordering
  | 'in'
  | 'null'
  | 'empty'
  | 'contains'
  | 'startsWith'
  | 'endsWith'
  | 'containsAny'
  | 'containsAll'
  | 'regex';

/**
 * Its path crosses to-one relations only, and reads as null past one that is hidden. A null field meets no
 * comparison with a value, `negated` or not.
 */
export interface Comparison {
  readonly kind: 'compare';
  readonly path: Path;
  readonly operator: Operator;
  /** Never null. As an entity would hold them, except that a big integer or a decimal may be its text. */
  readonly values: readonly unknown[];
  readonly negated?: boolean;
  readonly ignoreCase?: boolean;
  /** Where a client wrote this regular expression. */
  readonly place?: QueryErrorDetails;
}

export interface FieldComparison {
  readonly kind: 'compareFields';
  readonly path: Path;
  readonly operator: Ordering;
  readonly other: Path;
  readonly negated?: boolean;
  readonly ignoreCase?: boolean;
}

/** A MikroORM condition that the tree cannot express. It runs in the database only. */
export interface OrmCondition {
  readonly kind: 'orm';
  readonly where: object;
}

/** Of the rows that meet the condition, the first `count` of each group. It never stands inside a relation. */
export interface Top {
  readonly kind: 'top';
  readonly condition: Condition;
  readonly groups: readonly Path[];
  readonly sorts: readonly Sort[];
  readonly count: number;
}

export type Direction = 'asc' | 'desc';

export interface Order {
  readonly direction: Direction;
  /** Without it, null is the greatest value. */
  readonly nulls?: 'first' | 'last';
}

export interface PathSort extends Order {
  readonly path: Path;
  /** The MikroORM `orderBy` that stated a place for nulls. */
  readonly written?: object;
}

/** By a path over to-one relations, or by a MikroORM `orderBy` that runs in the database only. */
export type Sort = PathSort | { readonly orm: object };

export interface Aggregate {
  readonly function: 'count' | 'countDistinct' | 'sum' | 'avg' | 'min' | 'max';
  /** Absent for a count of rows. */
  readonly path?: Path;
}

/** The keys of `groupBy` and `aggregates` name the result's columns, and are the paths of `having` and `sorts`. */
export interface Summary {
  readonly groupBy: Readonly<Record<string, Path>>;
  readonly aggregates: Readonly<Record<string, Aggregate>>;
  readonly having?: Condition;
  readonly sorts: readonly Sort[];
}

/** All that a specification holds. */
export interface Plan {
  readonly condition: Condition;
  readonly sorts: readonly Sort[];
  /** Dotted paths, as MikroORM's `populate` and `fields` take them. */
  readonly populate: readonly string[];
  readonly select?: readonly string[];
  readonly page?: number;
  /** The rows to skip, in place of `page`. */
  readonly offset?: number;
  readonly pageSize?: number;
  readonly cursor?: string;
  readonly summary?: Summary;
}
