import { GlobalFilterError } from '../../definition/global-filter.error.js';
import type { Em, Entity, Property } from '../internals.js';
import type { Entry } from '../model/catalogue.js';
import type { Table } from '../predicate/sql-text.js';
import type { StatementWrite } from './statement-write.js';
import type { Outcome, Row, Session } from './session.js';

export type WriteKind = 'insert' | 'update' | 'delete' | 'truncate';

/** One statement that changes a table, before it is sent. */
export interface Write {
  readonly kind: WriteKind;
  readonly entry: Entry;
  readonly session: Session;
  /** The written table, as the statement names it. */
  readonly table: Table;
  /** The rows of an insert, or the assignments of an update. */
  readonly rows: readonly Row[];
  /** For a batch of updates: the primary key that each of `rows` is for. */
  readonly keys?: readonly (readonly unknown[])[];
  /** What only a statement from a builder can do. */
  readonly builder?: StatementWrite;
  /** Gives an inserted row a value. */
  assign(index: number, property: Property, stored: unknown): void;
  send(): Promise<Outcome>;
}

export interface PlannedChange {
  readonly kind: WriteKind;
  readonly entity: Entity;
  readonly entry: Entry;
  readonly row: Row;
}

export interface PlannedLink {
  readonly owner: Entity;
  readonly added: readonly Entity[];
}

/** What a flush is about to write. */
export interface FlushPlan {
  readonly session: Session;
  readonly changes: readonly PlannedChange[];
  readonly links: readonly PlannedLink[];
}

/** What a filter adds to writes, beyond its condition in their `where`. */
export interface WriteRule {
  /** Whether it ever has a say in writes to this entity. */
  watches(entry: Entry): boolean;
  /** Whether it must see this statement through. One that it must cannot be part of another. */
  concerns(write: Write): boolean;
  run(write: Write, next: () => Promise<Outcome>): Promise<Outcome>;
  /** A new entity, or a bare reference, comes into an EntityManager. */
  admit?(em: Em, entity: Entity): void;
  /** The properties to add to an upsert's data, before MikroORM picks a unique key from it. */
  defaults?(entry: Entry): Entity;
  beforeFlush?(plan: FlushPlan): Promise<void>;
  /** Whether deleting this entity leaves its row in place. */
  keepsRow?(entry: Entry): boolean;
  /** Whether the entity was already deleted when it was last read. */
  isMarked?(entry: Entry, entity: Entity): boolean;
}

export function runRules(rules: readonly WriteRule[], write: Write): Promise<Outcome> {
  const [rule, ...rest] = rules;
  return rule ? rule.run(write, () => runRules(rest, write)) : write.send();
}

/** Under single-table inheritance, a row says which subtype it is. */
export function entryOfRow(write: Pick<Write, 'entry' | 'session'>, row: Row): Entry {
  const { root } = write.entry.meta;
  const column =
    root.inheritanceType === 'sti' && root.properties[root.discriminatorColumn as string].fieldNames[0];
  const entityClass = column && root.discriminatorMap?.[String(row[column])];
  return (entityClass && write.session.engine.catalogue.find(entityClass)) || write.entry;
}

/** The same for a hidden row as for a missing one, and without its key. */
export function notFound(entity: string, filter?: string): GlobalFilterError {
  const message = `${entity} not found.`;
  return new GlobalFilterError(
    'NOT_FOUND',
    `${message} A write aims at a row that this scope does not have.`,
    {
      entity,
      filter,
      client: { status: 404, message },
    },
  );
}

export function conflict(entity: string, fault: string, advice: string): GlobalFilterError {
  const client = { status: 409, message: fault };
  return new GlobalFilterError('CONFLICT', `${fault} ${advice}`, { entity, client });
}

export function unsafeWrite(entity: string, filter: string | undefined, fault: string): GlobalFilterError {
  return new GlobalFilterError('UNSAFE_WRITE', `Cannot write ${entity}: ${fault}`, { entity, filter });
}

export function sqlState(error: unknown): unknown {
  return (error as { code?: unknown } | undefined)?.code;
}

/** Which row one of this library's policies refused, where row-level security got there before a rule's check. */
export function refusedByPolicy(error: unknown): 'existing' | 'new' | undefined {
  const { message = '' } = Object(error) as Partial<Error>;
  if (sqlState(error) !== '42501' || !/global_filters_\w+_only/.test(message)) {
    return undefined;
  }
  return message.includes('USING') ? 'existing' : 'new';
}
