import type { Hidden, HiddenProps, Opt, OptionalProps, Primary, PrimaryKeyProp } from '@mikro-orm/core';

/**
 * Augment it with `request` and `response`, each a union of the property names that DTOs leave out
 * unless they include them. `excludeFromDtos` does the same at run time.
 */
export interface DtoExclusions {}

type Direction = 'request' | 'response';
type Declared<D extends Direction, Otherwise> =
  DtoExclusions extends Record<D, infer Name> ? Name : Otherwise;
export type Exclusions = { readonly [D in Direction]?: readonly Declared<D, string>[] };

export type Key<T> = {
  [K in keyof T & string]: T[K] extends (...args: never[]) => unknown ? never : K;
}[keyof T & string];

/** A property, or a member of an embeddable. */
export type Path<T> = Key<T> | `${Key<T>}.${string}`;

export type NestedDtos<T> = { readonly [K in Key<T>]?: () => new () => object };
export type NoNestedDtos = Record<never, never>;

export interface DtoOptions<Include, Excluded, Nested> {
  /** Only these properties, and the nested ones. */
  readonly include?: readonly Include[];
  readonly exclude?: readonly Excluded[];
  /** A DTO for a relation, in place of its id. */
  readonly nested?: Nested;
}

export interface RequestOptions<Include, Excluded, Nested> extends DtoOptions<Include, Excluded, Nested> {
  /** Also checks each field by the class-validator rules on the entity's property. */
  readonly entityValidators?: boolean;
}

export interface ResponseOptions<Include, Excluded, Nested> extends DtoOptions<Include, Excluded, Nested> {
  /** Shows each property under its `serializedName`, if it has one. */
  readonly serializedName?: boolean;
}

type Flat<T> = { [K in keyof T]: T[K] } & {};
type Marked<T, Mark extends symbol> = Mark extends keyof T ? NonNullable<T[Mark]> : never;
/** JSON with no fixed members, such as `object` or a `Record`. */
type IsOpen<V> = string extends keyof V ? true : [keyof V] extends [never] ? true : false;
type Branded<T, Brand> = {
  [K in Key<T>]: keyof Brand extends keyof Fixed<NonNullable<T[K]>> ? K : never;
}[Key<T>];
type Fixed<V> = string extends keyof V ? { [K in keyof V as string extends K ? never : K]: V[K] } : V;
type KeysOfType<T, V> = {
  [K in Key<T>]: unknown extends T[K] ? never : NonNullable<T[K]> extends V ? K : never;
}[Key<T>];
type NullOf<V> = null extends V ? null : undefined extends V ? null : never;

type WithoutOpt<V> = V extends Opt<infer Bare> ? Bare : V;
type WithoutHidden<V> = V extends Hidden<infer Bare> ? Bare : V;
type Unwrapped<V> = V extends { isInitialized(): boolean; unwrap(): infer Target } ? NonNullable<Target> : V;
type Bare<V> = unknown extends V ? V : Unwrapped<WithoutHidden<WithoutOpt<NonNullable<V>>>>;

interface Many<Item = unknown> extends Iterable<Item> {
  isInitialized(): boolean;
}
type Scalar = string | number | boolean | bigint | Date;
type KeyNames<T> = [Marked<T, typeof PrimaryKeyProp>] extends [never]
  ? 'id' extends keyof T
    ? 'id'
    : keyof T & 'uuid'
  : Marked<T, typeof PrimaryKeyProp> extends readonly (infer Name)[]
    ? Name
    : Marked<T, typeof PrimaryKeyProp>;
type IsEntity<V> = V extends Scalar ? false : [KeyNames<V>] extends [never] ? false : true;
type Id<T> = Bare<Primary<T>>;

type Defaulted<T> = Branded<T, Opt.Brand> | Marked<T, typeof OptionalProps>;
type Omittable<T> = Defaulted<T> | { [K in Key<T>]: null extends NullOf<T[K]> ? K : never }[Key<T>];
type HiddenKeys<T> = Branded<T, Hidden.Brand> | Marked<T, typeof HiddenProps>;

// The compiler cannot see decorators, so these follow the usual names and MikroORM's type markers.
type LeftOut<T, D extends Direction> = Declared<D, never> | 'tenantId' | 'deletedAt' | KeysOfType<T, Many>;
type Generated<T> =
  | (KeyNames<T> & (Defaulted<T> | KeysOfType<T, number | bigint>))
  | ('version' & KeysOfType<T, number | Date>);

type Chosen<T, Include, Excluded, Nested, Unlisted> = Key<T> &
  Exclude<([Include] extends [never] ? Exclude<Key<T>, Unlisted> : Include) | keyof Nested, Excluded>;

type NestedValue<V, Dto> = Dto extends () => new () => infer R ? (V extends Many ? R[] : R) : never;

type Input<V, Patch = false> = unknown extends V
  ? V
  : V extends Scalar
    ? V
    : V extends Many<infer Item>
      ? Id<Item>[]
      : V extends readonly (infer Item)[]
        ? Input<Item>[]
        : IsOpen<V> extends true
          ? V
          : IsEntity<V> extends true
            ? Id<V>
            : Body<V, Exclude<Key<V>, 'tenantId' | 'deletedAt'>, NoNestedDtos, Patch>;

type InputOf<T, K extends keyof T, Nested, Patch> =
  | (K extends keyof Nested
      ? NestedValue<Bare<T[K]>, Nested[K]>
      : Input<Bare<T[K]>, null extends NullOf<T[K]> ? false : Patch>)
  | NullOf<T[K]>;

type Optional<T, Patch> = Patch extends true ? string : Omittable<T> | KeysOfType<T, Many>;
type Body<T, Keys extends keyof T, Nested, Patch> = Flat<
  { [K in Exclude<Keys, Optional<T, Patch>>]: InputOf<T, K, Nested, Patch> } & {
    [K in Extract<Keys, Optional<T, Patch>>]?: InputOf<T, K, Nested, Patch>;
  }
>;

export type CreateBody<T, Include, Excluded, Nested> = Body<
  T,
  Chosen<T, Include, Excluded, Nested, LeftOut<T, 'request'> | Generated<T>>,
  Nested,
  false
>;

export type UpdateBody<T, Include, Excluded, Nested> = Body<
  T,
  Chosen<T, Include, Excluded, Nested, LeftOut<T, 'request'> | Generated<T> | KeyNames<T>>,
  Nested,
  true
>;

type Json<V> = V extends bigint ? string : V;
type Output<V> = unknown extends V
  ? V
  : V extends Scalar
    ? Json<V>
    : V extends Many<infer Item>
      ? Json<Id<Item>>[]
      : V extends readonly (infer Item)[]
        ? Output<Item>[]
        : IsOpen<V> extends true
          ? V
          : IsEntity<V> extends true
            ? Json<Id<V>> | null
            : ResponseBody<V, never, never, NoNestedDtos>;

type View<T, Keys extends keyof T, Nested> = Flat<
  { [K in Exclude<Keys, keyof Nested | KeysOfType<T, Many>>]: Output<Bare<T[K]>> | NullOf<T[K]> } & {
    [K in Extract<Keys, keyof Nested | KeysOfType<T, Many>>]?: K extends keyof Nested
      ? NestedValue<Bare<T[K]>, Nested[K]> | (Bare<T[K]> extends Many ? never : null)
      : Output<Bare<T[K]>>;
  }
>;

export type ResponseBody<T, Include, Excluded, Nested> = View<
  T,
  Chosen<T, Include, Excluded, Nested, LeftOut<T, 'response'> | HiddenKeys<T>>,
  Nested
>;
