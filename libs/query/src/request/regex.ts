import { QueryError } from '../query.error.js';
import { type Place, quote } from './names.js';

const LONGEST = 200;
const ESCAPE = String.raw`\\[dws^$\\.*+?()[\]{}|/]`;
const SET = String.raw`\[(?!\^\])\^?(?:(?:[^\\[\]^-]-[^\\[\]-]|[^\\[\]-]|${ESCAPE}|\\-)+-?)\]`;
const ATOM = String.raw`(?:[^\\^$*+?()[\]{}|]|${ESCAPE}|\\[DWS]|${SET})`;
// Only single characters take a count: PostgreSQL copies what is counted, and refuses what grows too big.
const TOKEN = new RegExp(
  String.raw`${ATOM}(?:[*+?]|\{\d\d?(?:,\d{0,2})?\})?|\((?:\?:)?|\)[*+?]?|[|^$]`,
  'guy',
);
const MOST_REPEATS = 255;
const MOST_ANCHORS = 8;

/** Lets through only the syntax that PostgreSQL and JavaScript share, so that neither can fail on it. */
export function checkRegex(pattern: string, place: Place): string {
  const tokens = pattern.length <= LONGEST ? (pattern.match(TOKEN) ?? []) : [];
  const repeats = tokens.reduce((sum, token) => sum + Number(/(\d+),?\}$/.exec(token)?.[1] ?? 0), 0);
  const anchors = tokens.filter((token) => token === '^' || token === '$').length;
  if (tokens.join('') !== pattern || repeats > MOST_REPEATS || anchors > MOST_ANCHORS || !compiles(pattern)) {
    throw new QueryError(`${quote(pattern)} is not a supported regular expression.`, place);
  }
  return pattern;
}

function compiles(pattern: string): boolean {
  try {
    new RegExp(pattern, 'u');
    return true;
  } catch {
    return false;
  }
}
