import type { Condition } from '../condition.js';
import { QueryError } from '../query.error.js';
import type { Budget } from './budget.js';
import { compare, group } from './comparison.js';
import type { Scope } from './fields.js';
import { type Place, quote } from './names.js';
import { ambiguousComma } from './values.js';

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
const OPERATOR = /(?:(!=)|(!)?(?:(==|[<>]=?|@=|_-?=)|:([\w-]{1,64}):))(\*)?/;

/** The conditions of `filters`, all of which must hold. */
export function parseSieve(text: string, parameter: string, scope: Scope, budget: Budget): Condition[] {
  const conditions: Condition[] = [];
  for (const [term, position] of split(text, ',')) {
    const place = { parameter, position };
    if (/^\d[\d.]*(\||$)/.test(term) && /\d,$/.test(text.slice(Math.max(position - 2, 0), position))) {
      throw ambiguousComma(
        `${/\d*,$/.exec(text.slice(Math.max(position - 10, 0), position))?.[0]}${term}`,
        place,
      );
    }
    if (term !== '') {
      conditions.push(parseTerm(term, place, scope, budget));
    }
  }
  return conditions;
}

function parseTerm(
  term: string,
  place: Place & { position: number },
  scope: Scope,
  budget: Budget,
): Condition {
  const at = (offset: number): Place => ({ ...place, position: place.position + offset });
  const match = OPERATOR.exec(term);
  if (!match || term.slice(0, match.index).includes('=')) {
    const flag = /[=:!]/.test(term) ? undefined : scope.filterable.get(term, place);
    if (flag?.type.kind !== 'boolean') {
      throw new QueryError(`${quote(term)} needs an operator, such as == or @=, and a value.`, place);
    }
    return compare({ field: flag, operator: 'eq', values: [true], place }, budget);
  }
  const [written, unequal, not, symbol, named, star] = match;
  const valuesStart = match.index + written.length;
  const values = split(term.slice(valuesStart), '|').map(([value]) => unescape(value));
  const names = term.slice(0, match.index).trimEnd();
  const start = names.startsWith('(') && names.endsWith(')') ? 1 : 0;
  const conditions = split(names.slice(start, names.length - start), '|').map(([name, offset]) => {
    const field = scope.filterable.get(name, at(start + offset));
    const operator = SYMBOLS.get(unequal ?? symbol) ?? named;
    const flags = { negated: Boolean(not), ignoreCase: Boolean(star) };
    const asked = operator === 'ne' ? { operator: 'eq', negated: !not } : { operator };
    return compare({ field, ...flags, ...asked, values, place: at(valuesStart) }, budget);
  });
  return group('or', conditions);
}

/** Splits where the separator is not escaped, and gives each trimmed part with its offset. */
export function split(text: string, separator: string): [part: string, position: number][] {
  const parts: [string, number][] = [];
  let start = 0;
  for (let index = 0; index <= text.length; index++) {
    if (text[index] === '\\' && index + 1 < text.length) {
      index++;
    } else if (index === text.length || text[index] === separator) {
      const part = text.slice(start, index).trimStart();
      parts.push([part.trimEnd(), index - part.length]);
      start = index + 1;
    }
  }
  return parts;
}

/** Any other backslash is plain text. */
function unescape(value: string): string | null {
  return value === 'null' ? null : value === '\\null' ? 'null' : value.replace(/\\([,|\\])/g, '$1');
}
