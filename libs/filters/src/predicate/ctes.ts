import { unsafeQuery } from '../model/unsafe-query.js';

/** A condition that reads another table would read a CTE of that name instead, and believe it. */
export function unshadowed(condition: string, ctes: readonly string[], entity: string): string {
  const tables = condition.matchAll(/\b(?:from|join)[\s(]+(?:"([^"]+)"|(\w+))/gi);
  for (const [, quoted, bare] of tables) {
    const name = quoted ?? bare.toLowerCase();
    if (ctes.includes(name)) {
      throw unsafeQuery(entity, `its filters read the table '${name}', which a CTE hides. Rename the CTE.`);
    }
  }
  return condition;
}

const CTE = /(?:\bwith(?: recursive)?|\),) "([^"]+)" ?(?:\([^)]*\) ?)?as (?:not )?(?:materialized )?\(/g;

/** The CTEs anywhere in a builder's SQL: a subquery is compiled before it knows which ones will be around it. */
export function ctesIn(sql: string): string[] | undefined {
  return sql.includes('with ') ? [...sql.matchAll(CTE)].map(([, name]) => name) : undefined;
}
