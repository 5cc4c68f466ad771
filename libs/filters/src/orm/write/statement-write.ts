import type { LockMode, RawQueryFragment } from '@mikro-orm/core';
import type { Property } from '../internals.js';
import type { Row } from './session.js';
import type { Write } from './write.js';

export interface ConflictClause {
  fields: string[] | RawQueryFragment;
  /** The columns that take the inserted row's values, or values of their own. Undefined for `do nothing`. */
  readonly merge?: string[] | Row;
}

export interface Selecting {
  readonly limit?: number;
  readonly lockMode?: LockMode.PESSIMISTIC_WRITE;
}

/** A write from a query builder, MikroORM's or Kysely's, which rules can reshape. */
export interface StatementWrite extends Write {
  /** False for the builders that MikroORM's schema tools make. */
  readonly hasEntityManager: boolean;
  readonly onConflict: ConflictClause | undefined;
  /** The columns of `on conflict`, unless the caller wrote that part as SQL. */
  readonly conflictColumns: readonly string[] | undefined;
  /** Lets `on conflict` use a partial unique index with this condition. */
  conflictIndexCondition: string;
  /** What a row that `on conflict` meets has to be, or the statement is refused. */
  readonly conflictRequirements: string[];
  /** The quoted columns that an insert fills from a query. */
  readonly selectedColumns: readonly string[] | undefined;
  /** Gives every row of such an insert a value. */
  assignSelected(property: Property, stored: unknown): void;
  narrow(condition: string): void;
  /** Adds columns to the rows that `send` gives, and names those that the caller must not get. */
  alsoReturn(columns: readonly string[]): string[];
  /** Makes an update of a delete. */
  updateInstead(assignments: Readonly<Record<string, string>>): void;
  /** Evaluates the check on each row that `on conflict` meets, before the caller's own condition. */
  guardMerge(check: string): void;
  /** Reads columns of the rows that the statement's own `where` aims at. */
  select(columns: readonly string[], condition: string, more?: Selecting): Promise<Row[]>;
}

/** A cast to a type with a length would cut the value short, where the column refuses it. */
export function castTypeOf({ columnTypes }: Property): string {
  return columnTypes[0].replace(/\(.*\)/, '').replace(/^char(acter)?$/, 'text');
}
