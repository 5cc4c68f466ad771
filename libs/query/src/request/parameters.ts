import { isRecord } from '../../../filters/src/definition/is-record.js';
import { QueryError } from '../query.error.js';
import type { Budget } from './budget.js';
import { fold, type Names, type Place } from './names.js';
import type { Parameter } from './parameter-names.js';
import { split } from './split.js';
import { TREE_KEYS } from './tree.js';
import { toText } from './values.js';

/** A request's parameters by what they stand for, without the empty ones. */
export class Parameters {
  private readonly given = new Map<string, unknown[]>();
  private readonly names = new Map<string, string>();

  constructor(inputs: readonly unknown[], known: Names<Parameter>, budget: Budget) {
    for (const [written, value] of inputs.flatMap(entriesOf)) {
      // Some clients write a list as `name[]=` or `name[0]=`.
      const parameter = known.take(written.replace(/\[\d*\]$/, ''), { parameter: written.slice(0, 40) });
      if (!parameter?.key) {
        continue;
      }
      const values = this.given.get(parameter.key) ?? [];
      this.given.set(parameter.key, values);
      this.names.set(parameter.key, parameter.name);
      for (const item of [value].flat()) {
        if (item !== undefined && item !== null && (typeof item !== 'string' || item.trim() !== '')) {
          values.push(item);
        }
      }
    }
    for (const [key, values] of this.given) {
      budget.checkLength(values, { parameter: this.nameOf(key) });
    }
  }

  /** The name that the client used, which may be an alias, for errors. */
  nameOf(key: string): string {
    return this.names.get(key) ?? key;
  }

  all(key: string): readonly unknown[] {
    return this.given.get(key) ?? [];
  }

  texts(key: string): string[] {
    return this.all(key).map((value) => toText(value, { parameter: this.nameOf(key) }));
  }

  one(key: string): string | undefined {
    const [first, ...others] = this.texts(key).map((text) => text.trim());
    if (others.some((other) => other !== first)) {
      throw new QueryError('it is given twice, with different values.', { parameter: this.nameOf(key) });
    }
    return first;
  }

  /** The items of a list with commas, which may also be repeated. */
  list(key: string): Item[] {
    return this.texts(key).flatMap((text) => itemsOf(text, this.nameOf(key)));
  }
}

export type Item = readonly [text: string, place: Place];

export function itemsOf(text: string, parameter: string): Item[] {
  return split(text, ',').flatMap(([item, position]) =>
    item ? [[item, { parameter, position }] as const] : [],
  );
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
