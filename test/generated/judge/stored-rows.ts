// What must hold whatever is in memory, judged by the stored rows alone.
import type { Model } from '../model/model.js';
import { type Row, type Rows, type Table, tablesOf, valuesIn } from '../model/tables.js';
import { isSame } from '../program/results.js';
import type { Outcome } from '../program/session.js';
import { isWrite } from '../program/steps.js';
import { type Difference, LEAK } from './compare.js';
import { tenantOf, visibleRows } from './visible-rows.js';

export interface Step {
  before: Rows;
  outcome: Outcome;
  after: Rows;
}

function byKey(model: Model, rows: Rows): Map<string, { table: Table; row: Row }> {
  return new Map(
    tablesOf(model).flatMap((table) =>
      rows[table.name].map((row) => [`${table.name} ${valuesIn(row, table.key)}`, { table, row }] as const),
    ),
  );
}

/** An upsert gives a row another label, and an object in memory may keep the old one. */
function leaks(model: Model, steps: Step[]): string[] {
  const { outcome, after } = steps.at(-1)!;
  const known = steps.flatMap(({ before }) => [...byKey(model, before)]);
  const keys = new Map(known.map(([key, { row }]) => [row.label, key]));
  const [stored, visible] = [byKey(model, after), byKey(model, visibleRows(model, after, outcome.scope))];
  return outcome.reached.filter((way) => {
    const key = keys.get(way.split(' ').at(-1))!;
    return stored.has(key) && !visible.has(key);
  });
}

/** The first thing that is wrong with the last of these steps. */
export function faultOf(model: Model, steps: Step[]): Difference | undefined {
  const { before, outcome, after } = steps.at(-1)!;
  const { action, scope } = outcome;
  const [old, now] = [byKey(model, before), byKey(model, after)];
  const changes = [...new Set([...old.keys(), ...now.keys()])]
    .map((key) => ({
      key,
      table: (old.get(key) ?? now.get(key))!.table,
      from: old.get(key)?.row,
      to: now.get(key)?.row,
    }))
    .filter(({ from, to }) => !isSame(from, to));
  type Change = (typeof changes)[number];
  const isStranger = (rows: Rows, table: Table, row?: Row) => {
    const tenant = row && tenantOf(model, rows, table, row);
    return tenant !== undefined && scope.tenants !== 'all' && !scope.tenants.includes(tenant!);
  };
  const deletes = /^remove|delete/i.test(action.do);
  const rules: Record<string, (change: Change) => boolean> = {
    // The database's own delete rules reach every tenant.
    "other tenants' rows are changed": ({ table, from, to }) =>
      !deletes && (isStranger(before, table, from) || isStranger(after, table, to)),
    'a deleted row comes back': ({ table, from, to }) =>
      !!table.entity &&
      !action.do.startsWith('upsert') &&
      !!from?.deleted_at &&
      [null, false].includes(to?.deleted_at),
    'a row is destroyed': ({ table, to }) => !!table.entity && !deletes && !to,
    // MikroORM inserts a destroyed entity again if an embeddable holds it, or a relation to its supertype.
    'a change that nobody made is stored': ({ key, from }) =>
      (!isWrite(action) || action.do === 'flush') && (!!from || !byKey(model, steps[0].before).has(key)),
  };

  const leaked = leaks(model, steps);
  if (leaked.length > 0) return { kind: LEAK, expected: [], actual: leaked };
  for (const [kind, isBroken] of Object.entries(rules)) {
    const broken = changes.filter(isBroken);
    if (broken.length > 0)
      return { kind, expected: broken.map(({ from }) => from), actual: broken.map(({ to }) => to) };
  }
  return undefined;
}
