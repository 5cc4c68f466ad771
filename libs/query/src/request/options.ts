import type { ExpandProperty, FilterQuery, QueryOrderMap } from '@mikro-orm/core';
import type { Direction, Operator } from '../condition.js';
import type { Specification } from '../specification/specification.js';

/** What clients may ask of one entity. */
export interface QueryDefinition<T extends object> {
  readonly options: QueryOptions<object>;
  /**
   * Reads query strings, objects of parameters and JSON trees, all of which apply. The ORM must have
   * discovered the entity. Throws a QueryError for what the definition does not allow.
   */
  parse(...inputs: (object | string | undefined)[]): Specification<T>;
}

/** Gets the client's values, checked and converted, and gives the condition that they stand for. */
export type CustomCondition<T> = (values: readonly unknown[]) => FilterQuery<T>;

export interface FieldOptions<T> {
  /** The field's own name by default. With several paths, any one of them may match. */
  readonly path?: string | readonly string[];
  /** Lists another definition's fields under this name. */
  readonly query?: QueryDefinition<object>;
  /** A function is a custom filter, which takes `eq` and its negation. */
  readonly filter?: boolean | CustomCondition<T>;
  readonly sort?: boolean | ((direction: Direction) => QueryOrderMap<T>);
  /** Custom operators, by name. */
  readonly operators?: Readonly<Record<string, CustomCondition<T>>>;
  /** The only built-in operators that it takes, each with its negation. By default, all that fit its type. */
  readonly allow?: readonly (Operator | 'between')[];
  readonly regex?: boolean;
  /** Its comparisons ignore case, unless a tree or a plain parameter says otherwise. */
  readonly ignoreCase?: boolean;
  /** Where nulls sort, in both directions. By default they are above every value. */
  readonly nulls?: 'first' | 'last';
  /** For a JSON key or a custom filter, which have no column to tell it. The default is text. */
  readonly type?: 'text' | 'number' | 'boolean';
  /** From the client's text to the entity's value. Throwing, or giving undefined, refuses the text. */
  readonly convert?: (text: string) => unknown;
}

export type Fields<T> = Readonly<Record<string, true | string | readonly string[] | FieldOptions<T>>>;

export interface BoundParameter {
  readonly field: string;
  /** `eq` by default. */
  readonly op?: string;
  readonly ignoreCase?: boolean;
}

/** A search box: each word must match one of these listed fields. */
export interface SearchParameter {
  readonly search: readonly string[];
}

/** `end` and `order` have no name of their own: a client can send them only under an alias. */
export type BuiltInParameter =
  | 'filters'
  | 'where'
  | 'sorts'
  | 'order'
  | 'page'
  | 'offset'
  | 'end'
  | 'pageSize'
  | 'cursor'
  | 'select'
  | 'include'
  | 'groupBy'
  | 'aggregates'
  | 'having';

export interface Limits {
  /** Bytes of one parameter. */
  readonly length: number;
  readonly conditions: number;
  readonly nesting: number;
  /** Values of one list. */
  readonly values: number;
  /** The work of planning its joins, where a condition on a many-to-many is 1. */
  readonly cost?: number;
}

export interface QueryOptions<T> {
  readonly fields: Fields<T>;
  /** Also lists the entity's own columns, less hidden and masked ones and those of the tenant and soft-delete filters. */
  readonly allFields?: boolean | { readonly except: readonly string[] };
  /** Plain parameters, each bound to listed fields. */
  readonly parameters?: Readonly<Record<string, string | BoundParameter | SearchParameter>>;
  /** Other names for the built-in parameters, as in `{ limit: 'pageSize' }`. */
  readonly aliases?: Readonly<Record<string, BuiltInParameter>>;
  /** Skips unknown parameters, and with `true` unknown fields too, in place of refusing them. */
  readonly ignoreUnknown?: boolean | 'parameters';
  /** Parameters that the handler reads itself. Any other unknown one is refused. */
  readonly otherParameters?: readonly string[];
  readonly select?: readonly string[];
  readonly include?: readonly string[];
  /** Makes this a definition for `summarize`, and names the fields that it may group by and aggregate. */
  readonly summary?: { readonly groupBy?: readonly string[]; readonly aggregates?: readonly string[] };
  /** Whether the client sends `page` or `offset`, for `page()`, or `cursor`, for `cursorPage()`. */
  readonly paging?: 'offset' | 'cursor';
  readonly defaultSort?: string;
  readonly defaultPageSize?: number;
  readonly maxPageSize?: number;
  /** Lowers a larger page to `maxPageSize`, in place of refusing it. */
  readonly clampPageSize?: boolean;
  /** The IANA zone of dates, and of times without an offset. */
  readonly timeZone?: string;
  readonly limits?: Partial<Limits>;
}

// Following the given path costs the compiler far less than listing every path of a large model.
type Has<T, P> = unknown extends T
  ? true
  : P extends `${infer Head}.${infer Rest}`
    ? Head extends keyof T
      ? Has<unknown extends T[Head] ? unknown : ExpandProperty<NonNullable<T[Head]>>, Rest>
      : false
    : P extends keyof T
      ? true
      : false;

/** Anything where all of P are paths of T, and otherwise a type that names the wrong ones. */
export type CheckedPaths<T, P> = [WrongPaths<T, P>] extends [never]
  ? unknown
  : { readonly notAPath: WrongPaths<T, P> };

type WrongPaths<T, P> = P extends string
  ? string extends P
    ? never
    : Has<T, P> extends true
      ? never
      : P
  : never;

type Custom = (...values: never[]) => unknown;

type PathsOf<Name, Field> = Field extends string
  ? Field
  : Field extends readonly (infer P)[]
    ? P
    : Field extends { readonly path: infer P }
      ? PathsOf<Name, P>
      : Field extends { readonly filter: Custom } | { readonly sort: Custom }
        ? never
        : Name;

export type CheckedFields<T, F> = { readonly [Name in keyof F]: CheckedPaths<T, PathsOf<Name, F[Name]>> };
