import type { Condition } from '../condition.js';
import { QueryError, type QueryErrorDetails } from '../query.error.js';
import type { Budget } from './budget.js';
import { compare, groupKnown } from './comparison.js';
import type { Field } from './field.js';
import type { Scope } from './fields.js';
import { fold, type Place, quote } from './names.js';
import { split } from './split.js';

const SYMBOLS = new Map([
  ['==', 'eq'],
  ['!=', 'ne'],
  ['>', 'gt'],
  ['<', 'lt'],
  ['>=', 'gte'],
  ['<=', 'lte'],
  ['@=', 'contains'],
  ['_=', 'startsWith'],
  ['_-=', 'endsWith'],
]);
// `:name:` is an addition to Sieve, for the operators that have no symbol.
export const OPERATOR = /(?:(!=)|(!)?(?:(==|[<>]=?|@=|_-?=)|:([\w-]{1,64}):))(\*)?/;

// The operators of other languages. Most would otherwise read as one of ours, and a value that starts with a sign.
const MISSPELLINGS: [written: RegExp, meant: string][] = [
  [/^(!==+|<>|><|=!)/, '!='],
  [/^(===+|<=>)/, '=='],
  [/^(>==+|=>)/, '>='],
  [/^(<==+|=<)/, '<='],
  [/^>>+/, '>'],
  [/^<<+/, '<'],
];

const ESCAPED = /\\([,|\\<>]|[=!]=|!?(?:@|_-?)=)|\\([()])|\\(and|or)\b/gi;

/** One comparison of `filters`, or nothing where the definition ignores its unknown fields. */
export function parseTerm(
  term: string,
  place: Place & { position: number },
  { filterable }: Scope,
  budget: Budget,
  inBrackets: boolean,
): Condition | undefined {
  const at = (offset: number): Place => ({ ...place, position: place.position + offset });
  const match = OPERATOR.exec(term);
  const equals = term.slice(0, match?.index).indexOf('=');
  if (equals >= 0) {
    refuseMisspelling(term.slice(equals), at(equals));
    throw needsOperator(term, { ...place, suggestion: /[~^$*]=|=~/.test(term) ? undefined : '==' });
  }
  if (!match) {
    if (/[:!]/.test(term)) {
      throw needsOperator(term, place);
    }
    // In `(name==salt and pepper)`, to ignore "pepper" would be to search for other text.
    const field = inBrackets ? filterable.get(term, place) : filterable.take(term, place);
    if (field && field.type.kind !== 'boolean') {
      throw needsOperator(term, place);
    }
    return field && compare({ field, operator: 'eq', values: [true], place }, budget);
  }
  const [written, unequal, not, symbol, named, star] = match;
  const signStart = match.index + (not ? 1 : 0);
  refuseMisspelling(term.slice(signStart), at(signStart));
  const operator = SYMBOLS.get(unequal ?? symbol) ?? named;
  const asked = operator === 'ne' ? { operator: 'eq', negated: !not } : { operator, negated: Boolean(not) };
  const valuesStart = match.index + written.length;
  const texts = split(term.slice(valuesStart), '|');
  const names = term.slice(0, match.index).trimEnd();
  const start = names.startsWith('(') && names.endsWith(')') ? 1 : 0;
  const conditions = split(names.slice(start, names.length - start), '|').map(([name, offset]) => {
    const field = filterable.take(name, at(start + offset));
    if (!field) {
      return undefined;
    }
    const values = texts.map(([text]) => readText(text, field, operator, inBrackets));
    const ignoreCase = star ? true : undefined;
    return compare({ field, ...asked, ignoreCase, values, place: at(valuesStart) }, budget);
  });
  return groupKnown('or', conditions);
}

function needsOperator(term: string, details: QueryErrorDetails): QueryError {
  return new QueryError(`${quote(term)} needs an operator, such as == or @=, and a value.`, details);
}

function refuseMisspelling(rest: string, place: Place): void {
  for (const [pattern, suggestion] of MISSPELLINGS) {
    const written = pattern.exec(rest)?.[0];
    if (written !== undefined) {
      throw new QueryError(
        `${quote(written)} is not an operator. A value that starts with =, < or > needs a space before it.`,
        { ...place, suggestion },
      );
    }
  }
}

function readText(text: string, field: Field, operator: string, inBrackets: boolean): string | null {
  const name = fold(operator).replace(/^not/, '');
  const isEquality = ['eq', 'ne', 'in'].includes(name) && !field.custom.has('eq');
  const takesText = ['contains', 'startswith', 'endswith', 'regex'].includes(name);
  if (isEquality ? /^null$/i.test(text) : text === 'null' && !takesText) {
    return null;
  }
  if (/^\\null$/i.test(text)) {
    return text.slice(1);
  }
  // Any other backslash is plain text, and a pattern needs the one before a bracket.
  return text.replace(
    ESCAPED,
    (whole, sign?: string, bracket?: string, word?: string) =>
      sign ?? (inBrackets ? (word ?? (name === 'regex' ? whole : bracket)) : undefined) ?? whole,
  );
}
