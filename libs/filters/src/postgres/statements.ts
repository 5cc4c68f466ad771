import { statementsOf, tokenize } from '../last-check/sql-tokens.js';

export interface Statement {
  readonly start: number;
  /**
   * `alone` reads no rows, and may fail after another statement. `commit` runs the deferred triggers. `copy-out` may be
   * read by a stream that takes over the socket.
   */
  readonly kind: 'alone' | 'commit' | 'copy-out' | 'select' | 'other';
  /** The settings from before it are gone after it. */
  readonly endsSettings?: boolean;
}

const STANDS_ALONE = new RegExp(
  '^(?:begin|start|rollback|abort|savepoint|release|lock|vacuum|cluster|reindex|discard|commit prepared|' +
    'set (?:session characteristics as )?transaction|(?:create|alter|drop) (?:database|tablespace|subscription|system)|' +
    '(?:create(?: unique)?|drop) index concurrently|alter table .* concurrently)(?: |$)',
);
const COMMITS = /^(?:commit|end|prepare transaction)(?: |$)/;
const ENDS_SETTINGS = /^(?:commit|end|prepare transaction|rollback|abort|reset all)(?: |$)/;
const COMMON = /^(select|insert|update|delete) /;
const lexed = new Map<string, readonly Statement[]>(['begin', 'commit'].map((sql) => [sql, lex(sql)]));

/** The statements in one message. Most need no lexer. */
export function statementsIn(sql: string): readonly Statement[] {
  const verb = sql.includes(';') ? undefined : COMMON.exec(sql)?.[1];
  return verb ? [{ start: 0, kind: verb === 'select' ? verb : 'other' }] : (lexed.get(sql) ?? lex(sql));
}

function lex(sql: string): Statement[] {
  const { tokens, isClear } = tokenize(sql);
  // PostgreSQL will refuse such text as a whole.
  if (!isClear && tokens.every(({ value }) => value !== 'uescape')) {
    return [{ start: 0, kind: 'other' }];
  }
  return statementsOf(tokens).map((statement) => {
    const words = statement.flatMap(({ kind, value }) => (kind === 'word' ? value : []));
    return {
      start: statement[0].start,
      kind: kindOf(words.join(' '), words[0]),
      endsSettings: ENDS_SETTINGS.test(words.join(' ')),
    };
  });
}

function kindOf(words: string, first: string | undefined): Statement['kind'] {
  if (STANDS_ALONE.test(words)) {
    return 'alone';
  }
  if (COMMITS.test(words)) {
    return 'commit';
  }
  return first === 'select' ? first : first === 'copy' && words.includes(' to stdout') ? 'copy-out' : 'other';
}
