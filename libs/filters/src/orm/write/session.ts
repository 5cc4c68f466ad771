import { helper, type QueryResult, type Transaction, Utils } from '@mikro-orm/core';
import type { Engine } from '../engine.js';
import type { Em, Entity, Meta } from '../internals.js';
import { keyColumns } from '../model/relations.js';
import type { Operation } from '../operation.js';
import type { Table } from '../predicate/sql-text.js';
import type { View } from '../predicate/view.js';
import { onRollback } from './journal.js';
import { inSavepoint } from './savepoint.js';

/** Values by column name, as the database holds them. */
export type Row = Record<string, unknown>;
export type Outcome = QueryResult<Row>;

export interface SessionOptions {
  readonly ctx?: Transaction;
  readonly schema?: string;
  readonly loggerContext?: object;
}

interface Abortable {
  getAbortOptions(): object | undefined;
}

/** The connection, transaction and view in which one write runs, with the statements that guard it. */
export class Session {
  ctx: unknown;
  readonly schema: string | undefined;
  private readonly givenLoggerContext: object | undefined;

  constructor(
    readonly engine: Engine,
    readonly operation: Operation,
    options: SessionOptions,
  ) {
    this.ctx = options.ctx;
    this.schema = options.schema ?? operation.em?.schema;
    this.givenLoggerContext = options.loggerContext;
  }

  private get loggerContext(): object {
    const { em, givenLoggerContext } = this;
    return { id: em?.id, ...(em as Abortable | undefined)?.getAbortOptions(), ...givenLoggerContext };
  }

  get view(): View {
    return this.operation.view;
  }

  get em(): Em | undefined {
    return this.operation.em;
  }

  table(alias: string): Table {
    return { alias, schema: this.schema };
  }

  async query(sql: string, params: readonly unknown[] = []): Promise<Outcome> {
    const send = (ctx: unknown): Promise<Outcome> =>
      this.engine.orm.driver.execute<Outcome>(sql, params as unknown[], 'run', ctx, this.loggerContext);
    return this.em ? this.em.withSessionContext(this.ctx, send) : send(this.ctx);
  }

  /** A read that has to find other tenants' rows too, in order to refuse. */
  probe(sql: string): Promise<Outcome> {
    return this.engine.probe(() => this.query(sql));
  }

  /** Opens a transaction unless there is one. An error of the database undoes all of the work. */
  async inTransaction<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.ctx) {
      return work();
    }
    const options = {
      sessionContext: this.em?.getTransactionSessionContext(),
      loggerContext: this.loggerContext,
    };
    try {
      return await this.engine.orm.driver.getConnection('write').transactional((ctx) => {
        this.ctx = ctx;
        return work();
      }, options);
    } finally {
      this.ctx = undefined;
    }
  }

  /** A refusal undoes all of the work too, even where the caller catches it and commits. */
  atomically<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.ctx
      ? inSavepoint(this.ctx, (sql) => this.query(sql), work).catch((error: unknown) => this.forget(error))
      : this.inTransaction(work);
  }

  /** Hooks may have read what has just been undone. */
  private forget(error: unknown): never {
    if (this.em) {
      this.engine.ledgerOf(this.em).forget();
    }
    throw error;
  }

  /** Takes a change to memory back if the running transaction or savepoint is rolled back. */
  onRollback(step: () => void): void {
    onRollback(this.ctx, step);
  }

  /** The session that the statements for this entity will have, which may be in another schema. */
  forEntity(entity: Entity): Session {
    const { __meta: meta, __schema: schema } = helper(entity);
    return !schema || schema === meta.schema || schema === this.schema
      ? this
      : new Session(this.engine, this.operation, {
          ctx: this.ctx,
          schema,
          loggerContext: this.loggerContext,
        });
  }

  /** The identity map's entity for a row, by its primary key or by a `targetKey`. */
  findLoaded(meta: Meta, columns: readonly string[], values: readonly unknown[]): Entity | undefined {
    const unit = this.em?.getUnitOfWork(false);
    const schema = this.engine.orm.driver.getSchemaName(meta, { schema: this.schema });
    if (columns.join() === keyColumns(meta).join()) {
      return unit?.getById(meta.class, values.length > 1 ? values : values[0], schema, true);
    }
    const key = meta.root.targetKeys?.find(
      (name) => meta.properties[name]?.fieldNames.join() === columns.join(),
    );
    return key === undefined ? undefined : unit?.getByKey(meta.class, key, values[0], schema, true);
  }

  holdsAny(meta: Meta): boolean {
    return !!this.em?.getUnitOfWork(false).getIdentityMap().getStore(meta.root).size;
  }
}

export function keyOf(entity: Entity): unknown[] {
  return keyValues(helper(entity).__meta, helper(entity).getPrimaryKey(true));
}

/** One value for each of `keyColumns(meta)`, from a primary key in any of MikroORM's forms. */
export function keyValues(meta: Meta, key: unknown): unknown[] {
  const properties = meta.getPrimaryProps();
  const isByName = Utils.isPlainObject(key) && properties.every(({ name }) => name in key);
  const parts = isByName
    ? properties.map(({ name }) => (key as Entity)[name])
    : properties.length === 1
      ? [key]
      : key;
  if (!Array.isArray(parts) || parts.length !== properties.length) {
    return flatten(key);
  }
  return properties.flatMap(({ targetMeta, fieldNames, referencedColumnNames }, index) => {
    if (!targetMeta || fieldNames.length === 1) {
      return flatten(parts[index]);
    }
    // The target's key repeats the columns that its parts share, and the foreign key has each once.
    const target = targetMeta as Meta;
    const [columns, values] = [keyColumns(target), keyValues(target, parts[index])];
    return values.length > fieldNames.length
      ? referencedColumnNames.map((name) => values[columns.indexOf(name)])
      : values;
  });
}

function flatten(value: unknown): unknown[] {
  return Array.isArray(value) || Object.getPrototypeOf(value ?? 0) === Object.prototype
    ? Object.values(value as object).flatMap(flatten)
    : [value];
}
