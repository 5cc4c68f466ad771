import type { Catalogue } from '../model/catalogue.js';
import { isUniqueKey } from '../model/relations.js';
import { allOf } from '../predicate/sql-text.js';
import { conflict, raised, refusedByPolicy } from './refusals.js';
import type { Outcome } from './write-context.js';
import type { WriteRule } from './write-rules.js';
import type { StatementWrite, Write } from './write.js';

const REFUSAL = 'global filters: the conflicting row is hidden';

/** An upsert may only meet rows that its scope sees. It runs last, after other rules have added their terms. */
export function upsertRule(catalogue: Catalogue): WriteRule {
  return {
    watches: (info) => catalogue.wholeTableOf(info).filters.size > 0,
    concerns: (write) => !!write.builder?.onConflict,
    run: refuseHiddenRow,
  };
}

async function refuseHiddenRow(write: Write, next: () => Promise<Outcome>): Promise<Outcome> {
  const builder = write.builder as StatementWrite;
  const { visibility, catalogue } = write.context;
  await visibility.whenAllKnown(catalogue.wholeTableOf(write.info).filters);
  const required = allOf([
    visibility.to('write').acrossTable(write.info, write.table),
    ...builder.conflictRequirements,
  ]);
  if (!builder.onConflict?.merge) {
    return refuseSkippedRows(builder, next);
  }
  if (required) {
    // A cast that fails aborts the statement, with every row in it and no race.
    builder.guardMerge(`cast(case when ${required} then 'true' else '${REFUSAL}' end as boolean)`);
  }
  try {
    return await next();
  } catch (error) {
    const refused = raised(error, REFUSAL) !== undefined;
    throw refused || refusedByPolicy(error) === 'existing' ? collision(write) : error;
  }
}

/** `do nothing` cannot look at the row that it met, so this looks afterwards. */
async function refuseSkippedRows(write: StatementWrite, next: () => Promise<Outcome>): Promise<Outcome> {
  const { info, context, table, rows, conflictColumns: columns } = write;
  const { text } = context;
  const visible = context.visibility.acrossTable(info, table);
  const keys = columns ? rows.map((row) => columns.map((column) => row[column])) : [];
  if (!columns || !visible || keys.length === 0 || !keys.flat().every((value) => text.isListable(value))) {
    return visible ? warnIfSkipped(write, next) : next();
  }
  const check = async (): Promise<Outcome> => {
    const outcome = await next();
    if (outcome.affectedRows < rows.length) {
      const from = `${text.tableName(info.meta, table.schema)} as ${text.quote(table.alias)}`;
      // An index of all rows meets the deleted ones too.
      const indexed = isUniqueKey(info.meta, columns, { partial: false }) ? '' : write.conflictIndexCondition;
      const met = allOf([text.isAmong(table, info.meta, columns, keys), indexed]);
      const hidden = await context.probe(
        `select 1 from ${from} where ${met} and (${visible}) is not true limit 1`,
      );
      if (
        hidden.row ||
        (rows.length === 1 && !(await context.query(`select 1 from ${from} where ${met}`)).row)
      ) {
        throw collision(write);
      }
    }
    return outcome;
  };
  return rows.length > 1 ? context.atomically(check) : check();
}

/** Without a target and its values, no query can find the row that `do nothing` has met. */
async function warnIfSkipped(write: StatementWrite, next: () => Promise<Outcome>): Promise<Outcome> {
  const { info, rows, context } = write;
  const outcome = await next();
  if (rows.length === 0 || outcome.affectedRows < rows.length) {
    context.visibility.tools.hazards.warn(
      'It ignores conflicts, also those with a row that the filters hide, and so may drop data. Where its target ' +
        'is a list of columns whose values are no SQL, such a conflict throws CONFLICT.',
      `an insert of ${info.meta.className}`,
    );
  }
  return outcome;
}

export function collision({ info }: Pick<Write, 'info'>): Error {
  const name = info.meta.className;
  return conflict(
    name,
    `The ${name} conflicts with an existing row.`,
    "The upsert met a row that this scope's filters hide. Make the unique index cover only the rows of one scope.",
  );
}
