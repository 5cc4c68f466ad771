import { isRecord } from '../../../filters/src/definition/is-record.js';
import type { Direction, Sort } from '../condition.js';
import { QueryError } from '../query.error.js';
import type { Budget } from './budget.js';
import type { Field } from './field.js';
import { fold, type Names, type Place, quote } from './names.js';
import { split } from './sieve.js';
import { TREE_KEYS } from './tree.js';
import { readInteger, toText } from './values.js';

/** A request's parameters under their listed names, without the empty ones. */
export class Parameters {
  private readonly given = new Map<string, unknown[]>();

  constructor(inputs: readonly unknown[], known: Names<string | null>, budget: Budget) {
    for (const [written, value] of inputs.flatMap(entriesOf)) {
      // Some clients write a list as `name[]=` or `name[0]=`.
      const name = known.get(written.replace(/\[\d*\]$/, ''), { parameter: written.slice(0, 40) });
      if (name === null) {
        continue;
      }
      const values = this.given.get(name) ?? [];
      this.given.set(name, values);
      for (const item of [value].flat()) {
        if (item !== undefined && item !== null && (typeof item !== 'string' || item.trim() !== '')) {
          values.push(item);
        }
      }
    }
    for (const [parameter, values] of this.given) {
      budget.checkLength(values, { parameter });
    }
  }

  all(parameter: string): readonly unknown[] {
    return this.given.get(parameter) ?? [];
  }

  texts(parameter: string): string[] {
    return this.all(parameter).map((value) => toText(value, { parameter }));
  }

  one(parameter: string): string | undefined {
    const [first, ...others] = this.texts(parameter).map((text) => text.trim());
    if (others.some((other) => other !== first)) {
      throw new QueryError('it is given twice, with different values.', { parameter });
    }
    return first;
  }

  count(parameter: string, most: number): number | undefined {
    const text = this.one(parameter);
    const count = text === undefined ? undefined : Number(readInteger(text, 64, { parameter }));
    if (count !== undefined && (count < 1 || count > most)) {
      throw new QueryError(`it must be from 1 to ${most}.`, { parameter });
    }
    return count;
  }

  /** The items of a list with commas, which may also be repeated. */
  list(parameter: string): Item[] {
    return this.texts(parameter).flatMap((text) => itemsOf(text, parameter));
  }
}

export type Item = readonly [text: string, place: Place];

export function itemsOf(text: string, parameter: string): Item[] {
  return split(text, ',').flatMap(([item, position]) =>
    item ? [[item, { parameter, position }] as const] : [],
  );
}

export function parseSorts(items: readonly Item[], sortable: Names<Field>): Sort[] {
  const directions = new Map<Field, Direction>();
  for (const [item, place] of items) {
    const field = sortable.get(item.replace(/^[-+]/, ''), place);
    const direction = item.startsWith('-') ? 'desc' : 'asc';
    if ((directions.get(field) ?? direction) !== direction) {
      throw new QueryError(`${quote(field.name)} is sorted in both directions.`, place);
    }
    directions.set(field, direction);
  }
  return [...directions].flatMap(([field, direction]) => field.sort?.(direction) ?? []);
}

function entriesOf(input: unknown): [string, unknown][] {
  if (typeof input === 'string' || input instanceof URLSearchParams) {
    return [...new URLSearchParams(input)];
  }
  if (input === undefined || input === null) {
    return [];
  }
  if (!isRecord(input)) {
    throw new QueryError('expected an object.', { parameter: 'body' });
  }
  const isTree = Object.keys(input).some((key) => (TREE_KEYS as string[]).includes(fold(key)));
  return isTree ? [['where', input]] : Object.entries(input);
}
