import type { Catalogue } from '../model/catalogue.js';
import { allOf } from '../predicate/sql-text.js';
import type { StatementWrite } from './statement-write.js';
import type { Outcome } from './session.js';
import { conflict, refusedByPolicy, sqlState, type Write, type WriteRule } from './write.js';

const REFUSAL = 'global filters: the conflicting row is hidden';
const INVALID_TEXT = '22P02';

/** An upsert may only meet rows that its scope sees. It runs last, after other rules have added their terms. */
export function upsertRule(catalogue: Catalogue): WriteRule {
  return {
    watches: (entry) => catalogue.wholeTableOf(entry).filters.size > 0,
    concerns: (write) => !!write.builder?.onConflict,
    run: guardUpsert,
  };
}

async function guardUpsert(write: Write, next: () => Promise<Outcome>): Promise<Outcome> {
  const builder = write.builder as StatementWrite;
  const required = allOf([
    write.session.view.acrossTable(write.entry, write.table),
    ...builder.conflictRequirements,
  ]);
  if (!builder.onConflict?.merge) {
    return refuseSkippedRows(builder, next);
  }
  if (required) {
    // Plain SQL has no `raise`. A cast that fails aborts the statement, with every row in it and no race.
    builder.guardMerge(`cast(case when ${required} then 'true' else '${REFUSAL}' end as boolean)`);
  }
  try {
    return await next();
  } catch (error) {
    const refused = sqlState(error) === INVALID_TEXT && (error as Error).message.includes(REFUSAL);
    throw refused || refusedByPolicy(error) === 'existing' ? collision(write) : error;
  }
}

/** `do nothing` cannot look at the row that it met, so this looks afterwards. */
async function refuseSkippedRows(write: StatementWrite, next: () => Promise<Outcome>): Promise<Outcome> {
  const { entry, session, table, rows, conflictColumns: columns } = write;
  const { text } = session.engine;
  const visible = session.view.acrossTable(entry, table);
  const keys = columns ? rows.map((row) => columns.map((column) => row[column])) : [];
  if (!columns || !visible || keys.length === 0 || !keys.flat().every((value) => text.isListable(value))) {
    return next();
  }
  const check = async (): Promise<Outcome> => {
    const outcome = await next();
    if (outcome.affectedRows < rows.length) {
      const from = `${text.tableName(entry.meta, table.schema)} as ${text.quote(table.alias)}`;
      const met = allOf([text.isAmong(table, entry.meta, columns, keys), write.conflictIndexCondition]);
      const hidden = await session.probe(
        `select 1 from ${from} where ${met} and (${visible}) is not true limit 1`,
      );
      if (
        hidden.row ||
        (rows.length === 1 && !(await session.query(`select 1 from ${from} where ${met}`)).row)
      ) {
        throw collision(write);
      }
    }
    return outcome;
  };
  return rows.length > 1 ? session.atomically(check) : check();
}

export function collision({ entry }: Pick<Write, 'entry'>): Error {
  const name = entry.meta.className;
  return conflict(
    name,
    `The ${name} conflicts with an existing row.`,
    "The upsert met a row that this scope's filters hide. Make the unique index cover only the rows of one scope.",
  );
}
