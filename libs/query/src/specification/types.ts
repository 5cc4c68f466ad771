import type { Collection, FilterValue, Reference } from '@mikro-orm/core';
import type { Direction } from '../condition.js';

type Leaf = string | number | bigint | boolean | Date | Uint8Array | readonly unknown[];
type Target<Value> =
  Value extends Collection<infer Item> ? Item : Value extends Reference<infer Item> ? Item : Value;

/** A property, or a dotted path to one. The first three names are checked at compile time. */
export type FieldPath<T, Depth extends unknown[] = []> = Depth['length'] extends 3
  ? string
  : { [Key in keyof T & string]-?: Key | `${Key}.${Deeper<Target<NonNullable<T[Key]>>, Depth>}` }[keyof T &
      string];

type Deeper<Value, Depth extends unknown[]> = Value extends Leaf
  ? never
  : FieldPath<Value, [...Depth, unknown]>;

type ValueAt<T, Path> = Path extends keyof T
  ? NonNullable<T[Path]> extends Leaf
    ? NonNullable<T[Path]> | null
    : unknown
  : Path extends `${infer Key extends keyof T & string}.${infer Rest}`
    ? ValueAt<Target<NonNullable<T[Key]>>, Rest>
    : unknown;

export interface Page<Item> {
  items: Item[];
  total: number;
  page: number;
  pageSize: number;
  pageCount: number;
}

export interface CursorPage<Item> {
  items: Item[];
  /** Null on the last page. */
  nextCursor: string | null;
  /** Null on the first page. `cursorPage` always gives it. */
  previousCursor?: string | null;
  pageSize: number;
}

export interface PageOptions {
  /** Counted from 1. */
  readonly page?: number;
  /** The rows to skip, in place of `page`. */
  readonly offset?: number;
  readonly pageSize?: number;
}

export interface CursorOptions {
  readonly cursor?: string | null;
  readonly pageSize?: number;
}

/** Names the columns and relations to load, and makes a result of each entity. */
export interface Projection<T, Result> {
  readonly fields: readonly string[];
  readonly populate: readonly string[];
  from(entity: T): Result;
}

export type Groups<T> = Readonly<Record<string, FieldPath<T>>>;

/** `'count'` counts rows. `{ count: path }` counts the values that are not null. */
export type Aggregates<T> = Readonly<
  Record<
    string,
    | 'count'
    | { readonly count: FieldPath<T> }
    | { readonly countDistinct: FieldPath<T> }
    | { readonly sum: FieldPath<T> }
    | { readonly avg: FieldPath<T> }
    | { readonly min: FieldPath<T> }
    | { readonly max: FieldPath<T> }
  >
>;

type Having<Name extends PropertyKey> = Partial<
  Record<Name, FilterValue<string | number | bigint | boolean | Date>>
> & {
  $and?: Having<Name>[];
  $or?: Having<Name>[];
  $not?: Having<Name>;
};

/** The keys of `groupBy` and `aggregates` name the result's columns, for `having` and `orderBy` too. */
export interface SummaryOptions<By, Of> extends PageOptions {
  readonly groupBy?: By;
  readonly aggregates?: Of;
  readonly having?: NoInfer<Having<keyof By | keyof Of>>;
  readonly orderBy?: NoInfer<
    Partial<Record<keyof By | keyof Of, Direction | `${Direction} nulls ${'first' | 'last'}`>>
  >;
}

/** Sums and averages are decimal text, so that none loses digits. */
export type SummaryRow<T, By, Of> = { -readonly [Name in keyof By]: ValueAt<T, By[Name]> } & {
  -readonly [Name in keyof Of]: Of[Name] extends { min: infer Path } | { max: infer Path }
    ? ValueAt<T, Path>
    : Of[Name] extends { sum: unknown } | { avg: unknown }
      ? string | null
      : number;
};
