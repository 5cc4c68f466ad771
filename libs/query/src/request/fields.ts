import type { EntityMetadata } from '@mikro-orm/core';
import type { Direction, Path, Sort } from '../condition.js';
import { misuse } from '../specification/misuse.js';
import { withAllFields } from './all-fields.js';
import type { Field } from './field.js';
import { misconfigured, Names } from './names.js';
import { operatorsFor } from './operators.js';
import type { FieldOptions, QueryOptions } from './options.js';
import { isCollection, propertiesAlong, targetOf } from './target.js';
import type { ValueType } from './value-type.js';

/** The names that a client may use on an entity, or on the items of one of its collections. */
export interface Scope {
  readonly filterable: Names<Field>;
  readonly sortable: Names<Field>;
  readonly collections: Names<{ readonly paths: readonly Path[]; readonly scope: Scope }>;
}

/** A field as it was listed, with the definitions that it is reused from unfolded. */
interface Listing {
  readonly name: string;
  /** The path to the entity whose definition listed it. */
  readonly base: Path;
  readonly paths: readonly Path[];
  /** The path that each dotted start of the name stands for. */
  readonly prefixes: readonly (readonly [name: string, path: Path])[];
  readonly options: FieldOptions<object>;
}

const NAME = /^[\p{L}\p{N}_$][\p{L}\p{M}\p{N}_$.-]*$/u;

export function listFields(meta: EntityMetadata, definition: QueryOptions<object>): Field[] {
  return unfold(meta, definition).map((listing) => fieldOf(meta, listing));
}

export function scopeOf(meta: EntityMetadata, definition: QueryOptions<object>): Scope {
  return scopeOfListings(meta, unfold(meta, definition), definition.ignoreUnknown === true);
}

export function flatScope(
  fields: readonly Field[],
  collections: Scope['collections']['listed'],
  ignoresUnknown: boolean,
): Scope {
  const named = (noun: string, chosen: readonly Field[]): Names<Field> =>
    new Names(
      noun,
      chosen.map((field) => [field.name, field]),
      ignoresUnknown,
    );
  return {
    filterable: named(
      'filter field',
      fields.filter(({ operators, custom }) => operators.length + custom.size > 0),
    ),
    sortable: named(
      'sort field',
      fields.filter(({ sort }) => sort),
    ),
    collections: new Names('collection', collections, ignoresUnknown),
  };
}

function unfold(meta: EntityMetadata, definition: QueryOptions<object>): Listing[] {
  return Object.entries(withAllFields(meta, definition)).flatMap(([name, given]): Listing[] => {
    if (!NAME.test(name) || !given) {
      throw misconfigured(`'${name}' needs a name of letters, digits, dots and dashes, and a path or true.`);
    }
    const isPath = typeof given === 'string' || Array.isArray(given);
    const options = (given === true ? {} : isPath ? { path: given } : given) as FieldOptions<object>;
    const isCustom = typeof options.filter === 'function' || typeof options.sort === 'function';
    const own = isCustom && !Object.hasOwn(meta.properties, name.split('.')[0]) ? [] : name;
    const paths = [options.path ?? own].flat().map((path) => path.split('.'));
    const parts = name.split('.');
    const prefixes = parts
      .map((_, index) => [parts.slice(0, index + 1).join('.'), paths[0]?.slice(0, index + 1)] as const)
      .filter(() => paths.length === 1 && paths[0].length === parts.length);
    if (!options.query) {
      return [{ name, base: [], paths, prefixes: prefixes.slice(0, -1), options }];
    }
    const [base] = paths;
    const target = paths.length === 1 ? propertiesAlong(meta, base).at(-1)?.targetMeta : undefined;
    if (!target) {
      throw misconfigured(`'${name}' reuses a definition, so it needs the path of one relation.`);
    }
    const { filter, sort } = options;
    return unfold(target, options.query.options).map((inner) => ({
      name: `${name}.${inner.name}`,
      base: [...base, ...inner.base],
      paths: inner.paths.map((path) => [...base, ...path]),
      prefixes: [
        ...prefixes.slice(0, -1),
        [name, base],
        ...inner.prefixes.map(([prefix, path]) => [`${name}.${prefix}`, [...base, ...path]] as const),
      ],
      options: {
        ...inner.options,
        ...(filter === false && { filter }),
        ...((sort === false || propertiesAlong(meta, base).some(isCollection)) && { sort: false }),
      },
    }));
  });
}

function scopeOfListings(meta: EntityMetadata, listings: readonly Listing[], ignoresUnknown: boolean): Scope {
  const fields = listings.map((listing) => fieldOf(meta, listing));
  const collections: Scope['collections']['listed'] = new Map();
  for (const [name, path] of new Map(listings.flatMap(({ prefixes }) => prefixes))) {
    const last = propertiesAlong(meta, path).at(-1);
    if (!last?.targetMeta || !isCollection(last)) {
      continue;
    }
    const items = listings
      .filter(({ prefixes }) => prefixes.some(([other, to]) => other === name && to.join() === path.join()))
      // Conditions that are written for the outer entity cannot be asked of an item.
      .map((listing) => (listing.base.length < path.length ? withoutCustom(listing) : listing))
      .map(({ name: whole, base, paths, prefixes, options }) => ({
        name: whole.slice(name.length + 1),
        base: base.slice(path.length),
        paths: paths.map((each) => each.slice(path.length)),
        prefixes: prefixes
          .filter(([prefix]) => prefix.length > name.length)
          .map(([prefix, to]) => [prefix.slice(name.length + 1), to.slice(path.length)] as const),
        options,
      }));
    const ends = propertiesAlong(meta, path).flatMap((step, index) =>
      isCollection(step) ? [index + 1] : [],
    );
    const paths = ends.map((end, index) => path.slice(ends[index - 1] ?? 0, end));
    // Even without a condition, `any` tells whether there are items.
    if (items.some((item) => item.options.filter !== false)) {
      collections.set(name, { paths, scope: scopeOfListings(last.targetMeta, items, ignoresUnknown) });
    }
  }
  return flatScope(fields, collections, ignoresUnknown);
}

function withoutCustom({ options, ...listing }: Listing): Listing {
  const filter = typeof options.filter === 'function' ? false : options.filter;
  return { ...listing, options: { ...options, filter, operators: undefined, sort: false } };
}

function fieldOf(meta: EntityMetadata, { name, base, paths, options }: Listing): Field {
  const { filter = true, sort, convert, allow, ignoreCase, nulls } = options;
  const stated: ValueType = { kind: options.type ?? 'text' };
  const targets = paths.map((path) => targetOf(meta, path, stated));
  const nest = (inner: unknown): object => {
    if (inner === undefined || inner === null || typeof inner === 'boolean' || inner instanceof Promise) {
      throw misuse(
        `A custom filter, operator or sort of '${name}' must give a condition or an order, at once.`,
      );
    }
    return base.reduceRight<object>((value, key) => ({ [key]: value }), inner);
  };
  const custom = Object.entries({
    ...options.operators,
    ...(typeof filter === 'function' && { eq: filter }),
  });
  const canSort =
    targets.length > 0 &&
    targets.every(
      ({ collections, isArray, type }) => !collections.length && !isArray && type.kind !== 'other',
    );
  if (sort === true && !canSort) {
    throw misconfigured(`'${name}' cannot be sorted by: it crosses a collection, or its type has no order.`);
  }
  if (options.regex && targets.some(({ type, isArray }) => type.kind !== 'text' || isArray)) {
    throw misconfigured(`'${name}' is not text, so it cannot take regular expressions.`);
  }
  if (ignoreCase && (typeof filter === 'function' || !targets.some(({ type }) => type.kind === 'text'))) {
    throw misconfigured(`'${name}' cannot ignore case: it is not text, or has a custom filter.`);
  }
  if (nulls !== undefined && (!['first', 'last'].includes(nulls) || typeof sort === 'function')) {
    throw misconfigured(`nulls of '${name}' must be 'first' or 'last'. A custom sort places its own.`);
  }
  const fitting = filter === true ? operatorsFor(targets, options) : [];
  const unfit = filter === true && allow?.find((operator) => !fitting.includes(operator));
  if (unfit) {
    throw misconfigured(`'${name}' cannot allow ${unfit}, only ${fitting.join(', ')}.`);
  }
  const byPaths = (direction: Direction): Sort[] =>
    targets.map(({ path }) => ({ path, direction, ...(nulls && { nulls }) }));
  return {
    name,
    targets,
    type: options.type || !targets.length ? stated : targets[0].type,
    operators: fitting.filter((operator) => allow?.some((allowed) => allowed === operator) ?? true),
    custom: new Map(
      (filter ? custom : []).map(([operator, where]) => [operator, (values) => nest(where(values))]),
    ),
    convert,
    ignoreCase,
    nulls,
    sort:
      typeof sort === 'function'
        ? (direction) => [{ orm: nest(sort(direction)) }]
        : (sort ?? (canSort && targets.length === 1 && typeof filter !== 'function'))
          ? byPaths
          : undefined,
  };
}
