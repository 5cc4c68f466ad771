import { isRecord } from '../../../filters/src/definition/is-record.js';
import type { Condition } from '../condition.js';
import { QueryError } from '../query.error.js';
import type { Budget } from './budget.js';
import { compare, compareFields } from './comparison.js';
import type { Scope } from './fields.js';
import { Names, type Place } from './names.js';
import { readBoolean, toText } from './values.js';

const SHAPES = {
  and: [],
  or: [],
  not: [],
  any: ['where'],
  all: ['where'],
  none: ['where'],
  field: ['op', 'value', 'otherField', 'ignoreCase'],
};
type Shape = keyof typeof SHAPES;

/** The keys that tell a node's shape. */
export const TREE_KEYS = Object.keys(SHAPES) as Shape[];
const KEYS = new Names(
  'key',
  [...new Set(Object.entries(SHAPES).flat(2))].map((key) => [key, key]),
);

/** Reads a JSON tree, or its text. What names only ignored fields gives nothing, as if it had not been written. */
export function parseTree(
  given: unknown,
  parameter: string,
  scope: Scope,
  budget: Budget,
): Condition | undefined {
  const root = typeof given === 'string' ? parseJson(given, parameter) : given;
  return parseNode(root, { parameter, position: '' }, 1, scope, budget);
}

function parseJson(text: string, parameter: string): unknown {
  try {
    return JSON.parse(text.trim());
  } catch (error) {
    const offset = / at position (\d+)(?: \(line \d+ column \d+\))?$/.exec((error as Error).message)?.[1];
    throw new QueryError('it is not JSON.', { parameter, position: offset && Number(offset) });
  }
}

function parseNode(
  given: unknown,
  place: Place,
  depth: number,
  scope: Scope,
  budget: Budget,
): Condition | undefined {
  budget.checkNesting(depth, place);
  const at = (key: string): Place => ({ ...place, position: `${place.position}/${key}` });
  const node = readKeys(given, place);
  const shape = TREE_KEYS.find((key) => node.has(key));
  const allowed: string[] = shape ? [shape, ...SHAPES[shape]] : [];
  const stray = [...node.keys()].find((key) => !allowed.includes(key));
  if (stray !== undefined) {
    const fault = shape ? `cannot stand beside '${shape}'` : `needs one of ${TREE_KEYS.join(', ')} beside it`;
    throw new QueryError(`'${stray}' ${fault}.`, at(stray));
  }
  const text = (key: string): string => toText(node.get(key), at(key));
  const child = (value: unknown, key: string, inner = scope): Condition | undefined =>
    parseNode(value, at(key), depth + 1, inner, budget);

  switch (shape) {
    case undefined:
      budget.spend(1, place);
      return { kind: 'and', conditions: [] };
    case 'and':
    case 'or': {
      const items = node.get(shape);
      if (!Array.isArray(items)) {
        throw new QueryError('expected an array of conditions.', at(shape));
      }
      budget.spend(items.length === 0 ? 1 : 0, place);
      const conditions = items.flatMap((item, index) => child(item, `${shape}/${index}`) ?? []);
      return conditions.length > 0 || items.length === 0 ? { kind: shape, conditions } : undefined;
    }
    case 'not': {
      const condition = child(node.get(shape), shape);
      return condition && { kind: 'not', condition };
    }
    case 'field': {
      const field = scope.filterable.take(text('field'), at('field'));
      const operator = node.has('op') ? text('op') : 'eq';
      const ignoreCase = node.has('ignoreCase')
        ? readBoolean(text('ignoreCase'), at('ignoreCase'))
        : undefined;
      if (
        node.has('otherField') === node.has('value') &&
        (node.has('value') || !/(null|empty)$/i.test(operator))
      ) {
        throw new QueryError("a comparison needs either 'value' or 'otherField'.", place);
      }
      if (node.has('otherField')) {
        const other = scope.filterable.take(text('otherField'), at('otherField'));
        return field && other && compareFields({ field, operator, ignoreCase, place }, other, budget);
      }
      const values = node.has('value') ? [node.get('value')].flat() : [];
      return field && compare({ field, operator, ignoreCase, values, place }, budget);
    }
    default: {
      const collection = scope.collections.take(text(shape), at(shape));
      if (!collection) {
        return undefined;
      }
      const { paths, scope: items } = collection;
      budget.spend(paths.length, place);
      const inner = node.has('where')
        ? child(node.get('where'), 'where', items)
        : ({ kind: 'and', conditions: [] } as const);
      if (!inner) {
        return undefined;
      }
      // Through several collections, "none" means that no outer item has any.
      return paths.reduceRight<Condition>(
        (condition, path, index) => ({
          kind: shape === 'none' && index > 0 ? 'any' : shape,
          path,
          condition,
        }),
        inner,
      );
    }
  }
}

function readKeys(given: unknown, place: Place): Map<string, unknown> {
  if (!isRecord(given)) {
    throw new QueryError('expected a condition, such as {"field":"name","op":"eq","value":"x"}.', place);
  }
  const node = new Map<string, unknown>();
  for (const [written, value] of Object.entries(given)) {
    const key = KEYS.get(written, place);
    if (node.has(key)) {
      throw new QueryError(`'${key}' is given twice.`, place);
    }
    if (value !== undefined) {
      node.set(key, value);
    }
  }
  return node;
}
