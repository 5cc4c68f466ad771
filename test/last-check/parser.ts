import { loadModule, parseSync } from 'libpg-query';
import { statementsOf, tokenize } from '../../libs/filters/src/last-check/sql-tokens.js';
import { TableUses } from '../../libs/filters/src/last-check/table-uses.js';

export { loadModule as loadParser };

const TOUCHES_ROWS = /^(Select|Insert|Update|Delete|Merge|Truncate|Copy)Stmt$/;
/** These name a table that is read elsewhere in the statement, or a new one. */
const NO_ROWS = ['lockingClause', 'intoClause'];

/** The tables whose rows the SQL touches, by PostgreSQL's own parser. Undefined where that refuses it. */
export function tablesByParser(sql: string): string[] | undefined {
  const tables: string[] = [];
  function visit(node: unknown, key: string, ctes: readonly string[], inQuery: boolean): void {
    if (typeof node !== 'object' || node === null || NO_ROWS.includes(key)) return;
    const { relname, schemaname, withClause, ...rest } = node as Record<string, any>;
    // The target of a write is never a CTE.
    if (relname && inQuery && (key === 'relation' || schemaname || !ctes.includes(relname)))
      tables.push(relname);
    const defined = (withClause?.ctes ?? []).map((cte: any) => cte.CommonTableExpr);
    const names: string[] = defined.map(({ ctename }: any) => ctename);
    defined.forEach(({ ctequery }: any, index: number) =>
      visit(ctequery, '', [...ctes, ...(withClause.recursive ? names : names.slice(0, index))], inQuery),
    );
    for (const [name, child] of Object.entries(rest)) {
      visit(child, name, [...ctes, ...names], inQuery || TOUCHES_ROWS.test(name));
    }
  }
  try {
    visit(parseSync(sql), '', [], false);
  } catch {
    return undefined;
  }
  return tables.sort();
}

/** Undefined where the check is in doubt, and so counts every mention of a table. */
export function tablesByCheck(sql: string): string[] | undefined {
  const { tokens, isClear } = tokenize(sql);
  const uses = statementsOf(tokens).flatMap((statement) => new TableUses(statement, '\0').uses);
  return isClear ? uses.map(({ name }) => name.slice(0, 63)).sort() : undefined;
}

/** Those that the parser finds more often than the check does. */
export function missedIn(sql: string): string[] {
  const found = tablesByCheck(sql);
  return (found ? (tablesByParser(sql) ?? []) : []).filter((name) => {
    const index = found!.indexOf(name);
    return index < 0 || !found!.splice(index, 1);
  });
}
