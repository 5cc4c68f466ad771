/** One piece of SQL. Comments and white space are left out. */
export interface Token {
  /** A `word` is a keyword or a bare name, in lower case. A `name` was quoted. A `text` is a string's contents. */
  readonly kind: 'word' | 'name' | 'text' | 'symbol';
  readonly value: string;
  readonly start: number;
}

export interface Tokens {
  readonly tokens: Token[];
  /** False if a quote or comment is left open, or a name is written with escapes of its own choosing. */
  readonly isClear: boolean;
  /** Whether a question mark stands inside a quote or comment, where MikroORM would still put a parameter. */
  readonly hidesParameter: boolean;
}

const WORD = /[a-z_\u0080-\uffff][\w$\u0080-\uffff]*/iy;
const NUMBER = /\d[\d_]*(?:\.[\d_]*)?(?:e[+-]?\d+)?|\$\d+/iy;
const DOLLAR_TAG = /\$(?:[a-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/iy;
const SPACE = /[ \t\n\r\f\v]+/y;
const LINE_COMMENT = /--[^\n\r]*/y;

/** Splits SQL as PostgreSQL's lexer does under `standard_conforming_strings`, in one pass. */
export function tokenize(sql: string): Tokens {
  const tokens: Token[] = [];
  let [isClear, hidesParameter] = [true, false];
  for (let at = 0; at < sql.length;) {
    const start = at;
    const quoted = readQuoted(sql, at);
    if (quoted) {
      isClear &&= quoted.end >= 0;
      at = quoted.end < 0 ? sql.length : quoted.end;
      hidesParameter ||= sql.slice(start, at).includes('?');
      if (quoted.kind) {
        tokens.push({ kind: quoted.kind, value: quoted.value ?? '', start });
      }
    } else if ((at = endOf(SPACE, sql, start)) > start) {
      continue;
    } else if ((at = endOf(WORD, sql, start)) > start) {
      const value = sql.slice(start, at).replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
      isClear &&= value !== 'uescape';
      tokens.push({ kind: 'word', value, start });
    } else {
      at = Math.max(endOf(NUMBER, sql, start), start + 1);
      tokens.push({ kind: 'symbol', value: sql.slice(start, at), start });
    }
  }
  return { tokens, isClear, hidesParameter };
}

/** A comment has no kind. An `end` below zero means that it is never closed. */
interface Quoted {
  readonly end: number;
  readonly kind?: 'name' | 'text';
  readonly value?: string;
}

function readQuoted(sql: string, at: number): Quoted | undefined {
  const [first, second] = [sql[at], sql[at + 1]];
  if (first === '"' || (second === '&' && sql[at + 2] === '"' && /u/i.test(first))) {
    const open = first === '"' ? at : at + 2;
    const end = endOfQuote(sql, open, false);
    const value = sql.slice(open + 1, end - 1).replaceAll('""', '"');
    return { end, kind: 'name', value: first === '"' ? value : unescapeUnicode(value) };
  }
  if (first === "'" || (second === "'" && (first === 'e' || first === 'E'))) {
    const open = first === "'" ? at : at + 1;
    const end = endOfString(sql, open, first !== "'");
    return { end, kind: 'text', value: sql.slice(open + 1, end - 1) };
  }
  if (first === '$' && endOf(DOLLAR_TAG, sql, at) > at) {
    const tag = sql.slice(at, endOf(DOLLAR_TAG, sql, at));
    const close = sql.indexOf(tag, at + tag.length);
    return {
      end: close < 0 ? -1 : close + tag.length,
      kind: 'text',
      value: sql.slice(at + tag.length, close),
    };
  }
  if (first === '-' && second === '-') {
    return { end: endOf(LINE_COMMENT, sql, at) };
  }
  return first === '/' && second === '*' ? { end: endOfComment(sql, at) } : undefined;
}

function endOf(pattern: RegExp, sql: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(sql) ? pattern.lastIndex : at;
}

/** A string goes on after a line break, and keeps its way of reading backslashes. */
function endOfString(sql: string, open: number, hasEscapes: boolean): number {
  for (;;) {
    const end = endOfQuote(sql, open, hasEscapes);
    let next = end;
    for (let before = -1; end >= 0 && next > before;) {
      before = next;
      next = endOf(LINE_COMMENT, sql, endOf(SPACE, sql, next));
    }
    if (end < 0 || sql[next] !== "'" || !/[\n\r]/.test(sql.slice(end, next))) {
      return end;
    }
    open = next;
  }
}

function endOfQuote(sql: string, open: number, hasEscapes: boolean): number {
  const quote = sql[open];
  for (let at = open + 1; at < sql.length; at++) {
    if ((hasEscapes && sql[at] === '\\') || (sql[at] === quote && sql[at + 1] === quote)) {
      at++;
    } else if (sql[at] === quote) {
      return at + 1;
    }
  }
  return -1;
}

function endOfComment(sql: string, open: number): number {
  for (let [at, depth] = [open, 0]; at < sql.length; at++) {
    const step = sql.startsWith('/*', at) ? 1 : sql.startsWith('*/', at) ? -1 : 0;
    depth += step;
    at += Math.abs(step);
    if (depth === 0) {
      return at + 1;
    }
  }
  return -1;
}

function unescapeUnicode(name: string): string {
  return name.replace(/\\(\\|[\da-f]{4}|\+(?:0[\da-f]|10)[\da-f]{4})/gi, (_, code: string) =>
    code === '\\' ? code : String.fromCodePoint(parseInt(code, 16)),
  );
}

/** The statements of a script, without the empty ones. */
export function statementsOf(tokens: readonly Token[]): Token[][] {
  const statements: Token[][] = [[]];
  // Semicolons also stand inside a rule's parentheses, and between a function's `begin atomic` and its `end`.
  let [parentheses, blocks] = [0, 0];
  tokens.forEach((token, index) => {
    const { kind, value } = token;
    const statement = statements[statements.length - 1];
    if (kind === 'symbol' && value === ';' && parentheses + blocks === 0) {
      statements.push([]);
      return;
    }
    statement.push(token);
    const before = tokens[index - 1]?.value;
    if (kind === 'symbol') {
      parentheses = Math.max(0, parentheses + Number(value === '(') - Number(value === ')'));
    } else if (kind === 'word' && statement[0].value === 'create' && before !== '.' && before !== 'as') {
      blocks += Number((value === 'atomic' && before === 'begin') || (blocks > 0 && value === 'case'));
      blocks -= Number(blocks > 0 && value === 'end');
    }
  });
  return statements.filter(({ length }) => length > 0);
}
