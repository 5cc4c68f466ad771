import { fold, misconfigured, Names } from './names.js';
import type { BuiltInParameter, QueryOptions } from './options.js';
import { TREE_KEYS } from './tree.js';

/** A name that a client may send. */
export interface Parameter {
  readonly name: string;
  /** What it stands for: a built-in parameter, or `boundKey` of a bound one. Null where the handler reads it. */
  readonly key: string | null;
}

const RESERVED = ['page', 'cursor', 'select', 'include'];

/** A bound parameter may be called `offset`, `end` or `order`, so its key is kept apart from those. */
export const boundKey = (name: string): string => `parameters.${name}`;

/** The names of a definition's built-in parameters, aliases included, each with the one that it stands for. */
export function builtInParameters(options: QueryOptions<object>): [name: string, key: BuiltInParameter][] {
  const aliases = Object.entries(options.aliases ?? {});
  const own = [
    ...Object.keys({ ...options.parameters, ...options.aliases }),
    ...(options.otherParameters ?? []),
  ];
  const keepsName = (key: BuiltInParameter): boolean =>
    key === 'offset'
      ? // It gives way to a definition's own use of the name.
        !own.some((name) => fold(name) === key)
      : // Names ignore underscores, so the alias `_page` already covers `page`.
        !aliases.some(([name, to]) => to === key && fold(name) === fold(key));
  const named = keysOf(options).filter((key) => key !== 'end' && key !== 'order' && keepsName(key));
  return [...named.map((key): [string, BuiltInParameter] => [key, key]), ...aliases];
}

export function parameterNames(options: QueryOptions<object>): Names<Parameter> {
  const { parameters = {}, aliases = {}, otherParameters = [], ignoreUnknown } = options;
  for (const name of [...Object.keys(parameters), ...Object.keys(aliases)]) {
    const reserved = Object.hasOwn(parameters, name) ? [...TREE_KEYS, ...RESERVED] : TREE_KEYS;
    if (reserved.some((key) => fold(key) === fold(name))) {
      throw misconfigured(`the parameter name '${name}' is reserved.`);
    }
  }
  const keys = keysOf(options);
  for (const [name, key] of Object.entries(aliases)) {
    if (!keys.includes(key)) {
      throw misconfigured(`the alias '${name}' must stand for one of ${keys.join(', ')}.`);
    }
  }
  const all: Parameter[] = [
    ...builtInParameters(options).map(([name, key]) => ({ name, key })),
    ...Object.keys(parameters).map((name) => ({ name, key: boundKey(name) })),
    ...otherParameters.map((name) => ({ name, key: null })),
  ];
  return new Names(
    'parameter',
    all.map((each) => [each.name, each]),
    Boolean(ignoreUnknown),
  );
}

function keysOf({ summary, paging, select, include }: QueryOptions<object>): BuiltInParameter[] {
  return [
    ...(['filters', 'where', 'sorts', 'order'] as const),
    ...(paging === 'cursor' ? (['cursor'] as const) : (['page', 'offset', 'end'] as const)),
    'pageSize',
    ...(summary ? (['groupBy', 'aggregates', 'having'] as const) : []),
    ...(select ? (['select'] as const) : []),
    ...(include ? (['include'] as const) : []),
  ];
}
