// Reads index definitions as PostgreSQL prints them: keywords in capitals, every operation in brackets.
import type { StoredIndex } from './pg-catalog.js';

const QUOTED = /'(?:[^']|'')*'|"(?:[^"]|"")*"/g;
const TOKEN = new RegExp(`${QUOTED.source}|[\\w$]+`, 'g');

/** Blanks out what is in quotes or brackets, and keeps every position. */
function outline(sql: string): string {
  let depth = 0;
  return sql
    .replace(QUOTED, (quoted) => '_'.repeat(quoted.length))
    .replace(/[^]/g, (character) => {
      const outside = character === '(' ? depth++ === 0 : character === ')' ? --depth === 0 : depth === 0;
      return outside ? character : '_';
    });
}

function split(sql: string, separator: string): string[] {
  let start = 0;
  return outline(sql)
    .split(separator)
    .map(({ length }) => {
      const part = sql.slice(start, start + length);
      start += length + separator.length;
      return part;
    });
}

function unquote(token: string): string {
  return token.startsWith('"') ? token.slice(1, -1).replaceAll('""', '"') : token;
}

/** The items of the key, each with its collation and order, and the clauses between the key and `where`. */
export function partsOf({ definition }: StoredIndex): { items: string[]; clauses: string } {
  const [statement] = split(definition, ' WHERE ');
  const shape = outline(statement);
  const end = shape.indexOf(')');
  return {
    items: split(statement.slice(shape.indexOf('(') + 1, end), ', '),
    clauses: statement.slice(end + 1),
  };
}

/** Whether an expression in the key reads the column. */
export function computesFrom(index: StoredIndex, column: string): boolean {
  return partsOf(index).items.some(
    (item, position) => index.key[position] === null && item.match(TOKEN)?.map(unquote).includes(column),
  );
}

/** The conditions that every row of the index meets, with the column written as `@`. */
export function conditionsOf({ predicate }: StoredIndex, column: string): string[] {
  const marked = predicate?.replace(TOKEN, (token) => (unquote(token) === column ? '@' : token));
  return marked ? conjuncts(marked) : [];
}

function conjuncts(sql: string): string[] {
  if (/^\(_*\)$/.test(outline(sql))) {
    return conjuncts(sql.slice(1, -1));
  }
  const parts = split(sql, ' AND ');
  return parts.length > 1 ? parts.flatMap(conjuncts) : parts;
}

const LIVE = new Set([
  '@ IS NULL',
  'NOT (@ IS NOT NULL)',
  'NOT @',
  '@ = false',
  'false = @',
  '@ <> true',
  '@ IS FALSE',
  '@ IS NOT TRUE',
  '@ IS DISTINCT FROM true',
  'NOT COALESCE(@, false)',
  'COALESCE(@, false) = false',
]);

/** For a condition from `conditionsOf` on a deletion mark: whether only live rows meet it. */
export function meansLive(condition: string): boolean {
  const options = split(condition, ' OR ');
  return options.length > 1
    ? options.every((option) => conjuncts(option).some(meansLive))
    : LIVE.has(condition);
}
