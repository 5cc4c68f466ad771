import type { Condition } from '../condition.js';
import { QueryError } from '../query.error.js';
import type { Budget } from './budget.js';
import { compare, convertValue, group } from './comparison.js';
import type { Field } from './field.js';
import { fold, misconfigured, type Place } from './names.js';
import { operatorsFor } from './operators.js';

// A word, or a phrase in quotes. Phones type the curly ones.
const WORD = /["“„]([^"“”]*)["”“](?!\S)|\S+/g;

/** The fields of a search box, as one field for each path, since the paths may differ in type. */
export function searchable(fields: readonly Field[]): Field[] {
  return fields.flatMap((field) => {
    const { name, targets } = field;
    const isSearchable = targets.every(
      ({ type, isArray }) =>
        type.kind !== 'boolean' && type.kind !== 'other' && !(isArray && type.kind === 'datetime'),
    );
    if (!isSearchable || targets.length === 0 || field.operators.length === 0) {
      throw misconfigured(
        `'${name}' cannot be searched: that takes text, a number, an enum, a UUID, a date or a time.`,
      );
    }
    return targets.map((target) => ({
      ...field,
      type: target.type,
      targets: [target],
      operators: operatorsFor([target]),
      custom: new Map(),
    }));
  });
}

/** A condition for each word: that one of the fields matches it. */
export function parseSearch(
  text: string,
  fields: readonly Field[],
  place: Place,
  budget: Budget,
): Condition[] {
  const words = [...text.matchAll(WORD)].map((match) => (match.at(1) ?? match[0]).trim());
  return [...new Set(words)]
    .filter((word) => word !== '')
    .map((word) => {
      const matches = fields.flatMap((field) => matchWord(word, field, place, budget));
      budget.spend(matches.length === 0 ? 1 : 0, place);
      return group('or', matches);
    });
}

function matchWord(word: string, field: Field, place: Place, budget: Budget): Condition[] {
  const values = valuesFor(word, field, place, budget);
  const operator = field.targets[0].isArray ? 'containsAny' : field.type.kind === 'text' ? 'contains' : 'eq';
  return values.length > 0 ? [compare({ field, operator, ignoreCase: true, values, place }, budget)] : [];
}

function valuesFor(word: string, field: Field, place: Place, budget: Budget): unknown[] {
  const { type } = field;
  if (type.kind === 'enum' && !field.convert) {
    const part = fold(word).replace(/\s/g, '');
    return type.items.filter((item) =>
      typeof item === 'number'
        ? String(item) === word
        : part !== '' && fold(item).replace(/\s/g, '').includes(part),
    );
  }
  try {
    convertValue(word, type, { field, place }, budget);
    return [word];
  } catch (error) {
    // A word that is no number is no mistake: it is meant for another field.
    if (error instanceof QueryError) {
      return [];
    }
    throw error;
  }
}
