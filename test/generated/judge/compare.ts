import { LONG_AGO, TENANTS } from '../model/generate-rows.js';
import type { Model } from '../model/model.js';
import { type Row, type Rows, type Table, tablesOf } from '../model/tables.js';
import { isSame, NOT_LOADED, UNREAD } from '../program/results.js';
import { writesIn, type Outcome } from '../program/session.js';
import { isWrite } from '../program/steps.js';
import type { Verdict } from './judge.js';
import { JUST_NOW } from './settle-write.js';
import { tenantOf } from './visible-rows.js';

export interface Difference {
  /** Stays the same while a case is shrunk. */
  kind: string;
  expected: unknown;
  actual: unknown;
  outcome?: Outcome;
  verdict?: Verdict;
  /** What the library sent for the earlier actions. */
  earlier?: string[];
}

export const LEAK = 'a result leads to hidden rows';
export const NOT_REFUSED = 'a write is not refused';
export const RESULTS_DIFFER = 'results differ';

/** Statements that check links, open a savepoint, or ask whether loaded rows are still visible. */
const EXTRA_AFTER_A_WRITE = 12;
/** Statements that ask about the to-ones on a populate path which MikroORM has left unloaded. */
const EXTRA_FOR_POPULATE = 3;

/** An earlier read may have loaded a column that this one leaves out, or have left a row in memory without it. */
function columnsAgree(expected: string, actual: string, mayBePartial?: boolean): boolean {
  const found = actual.split(' ');
  return expected
    .split(' ')
    .every((value, at) => value === found[at] || value === UNREAD || (mayBePartial && found[at] === UNREAD));
}

/** Whether a result is the judge's, given that a hidden to-one reads as null unless it is a side of a primary key. */
function agrees(model: Model, verdict: Verdict, expected: any, actual: any, property?: string): boolean {
  if (property === 'is') return columnsAgree(expected, actual, verdict.mayBePartial);
  if (expected === NOT_LOADED && !Array.isArray(actual)) return true;
  const isKey = model.relations.some(
    ({ name, primary }) => primary && [name, `${name}Of`].includes(property!),
  );
  if (isKey && expected === null && actual === NOT_LOADED) return true;
  if (!expected || !actual || typeof expected !== 'object') return expected === actual;
  const names = Object.keys(expected);
  return (
    isSame(names, Object.keys(actual)) &&
    names.every((name) => agrees(model, verdict, expected[name], actual[name], name))
  );
}

export function compareOutcomes(model: Model, verdict: Verdict, outcome: Outcome): Difference | undefined {
  const differ = (kind: string, expected: unknown, actual: unknown) => ({
    kind,
    expected,
    actual,
    outcome,
    verdict,
  });
  const { rows, visible, refusal, error, result } = verdict;
  const leaked = visible ? outcome.reached.filter((path) => !visible.includes(path.split(' ').at(-1)!)) : [];
  const stored = Object.values(rows ?? {}).flatMap((list) => list.map(({ label }) => label));
  const isLeak = leaked.some((path) => stored.includes(path.split(' ').at(-1)));
  // Whether a hard delete destroys a child or unlinks it depends on what MikroORM has loaded.
  if (leaked.length > 0) return differ(isLeak ? LEAK : 'a result leads to destroyed rows', [], leaked);
  if (refusal) return outcome.error ? undefined : differ(NOT_REFUSED, refusal, outcome.result);
  if (error) return undefined;
  if (outcome.error) return differ(`an action throws ${outcome.error.split(':')[0]}`, result, outcome.error);
  if (verdict.isVague) return undefined;
  const isRight = visible ? agrees(model, verdict, result, outcome.result) : isSame(result, outcome.result);
  return isRight ? undefined : differ(RESULTS_DIFFER, result, outcome.result);
}

/** For the last of these outcomes. After a change of scope the library reloads collections, so nothing is counted. */
export function compareStatements(verdict: Verdict, outcomes: Outcome[]): Difference | undefined {
  const outcome = outcomes.at(-1)!;
  if (verdict.error || !outcomes.every(({ scope }) => isSame(scope, outcome.scope))) return undefined;
  const hasWritten = outcomes.some(
    (one) =>
      isWrite(one.action) || writesIn(one) > 0 || one.statements.some((sql) => sql.includes('] rollback')),
  );
  const populates = !!('populate' in outcome.action
    ? outcome.action.populate
    : outcome.action.do === 'qb.getResult');
  const extra = hasWritten ? EXTRA_AFTER_A_WRITE : populates ? EXTRA_FOR_POPULATE : 0;
  const [expected, actual] = [verdict.statements.length, outcome.statements.length];
  return actual > expected + extra
    ? { kind: 'too many statements', expected, actual, outcome, verdict }
    : undefined;
}

function asText(table: string, row: Row): string {
  const isRecent = typeof row.deleted_at === 'string' && Date.parse(row.deleted_at) > Date.parse(LONG_AGO);
  const columns = Object.entries(isRecent ? { ...row, deleted_at: JUST_NOW } : row).sort();
  return `${table} ${JSON.stringify(Object.fromEntries(columns))}`;
}

/** Compares every column of every row, so also those of other tenants. */
export function compareRows(judges: Rows, stored: Rows): Difference | undefined {
  const [wanted, found] = [judges, stored].map((rows) =>
    Object.entries(rows).flatMap(([table, list]) => list.map((row) => asText(table, row))),
  );
  const expected = wanted.filter((row) => !found.includes(row));
  const actual = found.filter((row) => !wanted.includes(row));
  return expected.length + actual.length > 0 ? { kind: 'stored rows differ', expected, actual } : undefined;
}

/**
 * Shared rows, and those of tenants that no scope names, must be as they were, whatever MikroORM alone does. A program that deletes
 * is left to `compareRows`, since the database's own delete rules reach every tenant.
 */
export function compareStrangers(model: Model, before: Rows, after: Rows, outcomes: Outcome[]) {
  if (outcomes.some(({ action }) => /^remove|delete/i.test(action.do))) return undefined;
  const writers = outcomes.flatMap(({ scope: { tenants } }) => (tenants === 'all' ? TENANTS : tenants));
  const [expected, actual] = [before, after].map((rows) => {
    const isStranger = (table: Table, row: Row) => {
      const tenant = tenantOf(model, rows, table, row);
      return tenant !== undefined && !writers.includes(tenant!);
    };
    return Object.fromEntries(
      tablesOf(model).map((table) => [table.name, rows[table.name].filter((row) => isStranger(table, row))]),
    );
  });
  const difference = compareRows(expected, actual);
  return difference && { ...difference, kind: "other tenants' rows are changed" };
}
