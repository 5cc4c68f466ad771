export interface Sql {
  readonly sql: string;
  readonly params: readonly unknown[];
}

export const joinSql = (parts: readonly Sql[], word: 'and' | 'or'): Sql => ({
  sql: `(${parts.map(({ sql }) => sql).join(` ${word} `) || String(word === 'and')})`,
  params: parts.flatMap(({ params }) => params),
});

/** Unlike `not`, it is true where the condition is null. */
export const complement = ({ sql, params }: Sql): Sql => ({ sql: `(${sql}) is not true`, params });
