import type { QueryResult } from '@mikro-orm/core';
import { type LastCheck, vouchFor } from '../last-check/last-check.js';
import type { Catalogue } from '../model/catalogue.js';
import type { Em, Entity } from '../model/types.js';
import type { Operation } from '../predicate/operation.js';
import type { Operations } from '../predicate/operations.js';
import type { SqlModel, SqlText, Table } from '../predicate/sql-text.js';
import type { Visibility } from '../predicate/visibility.js';
import { cached } from '../support/cached.js';
import type { CarriedChecks } from './carried-checks.js';
import type { Memory, Place } from './memory.js';
import { lostWrite, raised } from './refusals.js';
import { inSavepoint } from './savepoint.js';

export const FAILED_CHECK = 'global filters: failed check';

/** Values by column name, as the database holds them. */
export type Row = Record<string, unknown>;
export type Outcome = QueryResult<Row>;

export interface WriteOptions {
  readonly ctx?: unknown;
  readonly schema?: string;
  readonly loggerContext?: object;
  readonly signal?: AbortSignal;
  readonly inflightQueryAbortStrategy?: string;
}

type Caller = Place & Pick<WriteOptions, 'loggerContext'>;

/** Sends a rule's own SQL as the caller's: with its transaction, logging and abort signal. */
export interface Database {
  query(caller: Caller, sql: string, params: readonly unknown[]): Promise<Outcome>;
  isAbortable(caller: Caller): boolean;
  /** Runs the application's code with an EntityManager of its own in the caller's transaction, and flushes that. */
  inFork(caller: Caller, work: (em: Em) => unknown): Promise<void>;
  inNewTransaction<Result>(caller: Caller, work: (transaction: unknown) => Promise<Result>): Promise<Result>;
  /**
   * Runs the check just before the commit, which it stops by throwing. A savepoint that is rolled back takes its
   * checks along. Gives false where the commit cannot be seen.
   */
  beforeCommit(transaction: unknown, check: (outermost: object) => Promise<void>): boolean;
}

/** A question to ask just after a write, which is undone if the answer is yes. It sees every tenant's rows. */
export interface Check {
  /** A statement to send first. */
  readonly before?: string;
  readonly fails: string;
  refusal(): Error;
}

/** All that write rules get from the ORM. */
export interface WriteTools extends SqlModel {
  readonly operations: Operations;
  readonly database: Database;
  readonly carriedChecks: CarriedChecks;
  readonly memory: Memory;
  readonly lastCheck: LastCheck;
}

/** The operation, schema and transaction of one write, in which its rules send the statements that guard it. */
export class WriteContext {
  transaction: unknown;
  /** Rules add to these before they pass the write on. */
  readonly checks: Check[] = [];
  readonly schema: string | undefined;
  readonly loggerContext: object | undefined;
  private bySchema?: Map<string, WriteContext>;

  constructor(
    private readonly tools: WriteTools,
    readonly operation: Operation,
    options: WriteOptions,
  ) {
    this.transaction = options.ctx;
    this.schema = options.schema ?? operation.em?.schema;
    const { loggerContext, signal, inflightQueryAbortStrategy } = options;
    // MikroORM carries a statement's signal there.
    this.loggerContext = signal ? { ...loggerContext, signal, inflightQueryAbortStrategy } : loggerContext;
  }

  get catalogue(): Catalogue {
    return this.tools.catalogue;
  }

  get text(): SqlText {
    return this.tools.text;
  }

  get memory(): Memory {
    return this.tools.memory;
  }

  get visibility(): Visibility {
    return this.operation.visibility;
  }

  get em(): Em | undefined {
    return this.operation.em;
  }

  get isAbortable(): boolean {
    return this.tools.database.isAbortable(this);
  }

  table(alias: string): Table {
    return { alias, schema: this.schema };
  }

  /** For a caller's SQL that is about to become part of a rule's own. */
  check(sql: string): void {
    this.tools.lastCheck.check(sql);
  }

  /** Without `params` it is a rule's own SQL, which has its conditions already. With them it is a builder's. */
  async query(sql: string, params: readonly unknown[] = vouchFor([])): Promise<Outcome> {
    return this.tools.database.query(this, sql, params);
  }

  /** Begins or ends a savepoint or a transaction. An abort must not stop the statement that undoes its work. */
  protected control(sql: string): Promise<Outcome> {
    const { em, schema, transaction } = this;
    const loggerContext = { ...this.loggerContext, signal: undefined };
    return this.tools.database.query({ em, schema, transaction, loggerContext }, sql, []);
  }

  /** Runs the application's code in the caller's scope, without the filters of this one operation. */
  outside<Result>(work: () => Result): Result {
    return this.tools.operations.outside(work);
  }

  inFork(work: (em: Em) => unknown): Promise<void> {
    return this.outside(() => this.tools.database.inFork(this, work));
  }

  /** A statement that has to find other tenants' rows too, in order to refuse. */
  probe(sql: string): Promise<Outcome> {
    return this.tools.operations.probe(() => this.query(sql));
  }

  /** The transaction's isolation level, if that keeps it from seeing rows which were committed while it waited. */
  async snapshotLevel(): Promise<string | undefined> {
    const { row } = await this.query(`select current_setting('transaction_isolation') as level`);
    // `serializable` protects it only from writers that are serializable too.
    return ['repeatable read', 'serializable'].find((level) => level === row?.level);
  }

  /** Sends the write and then its checks, in one message if the write has no bound parameters. */
  sendChecked(
    checks: readonly Check[],
    send: () => Promise<Outcome>,
    bindsParameters = false,
  ): Promise<Outcome> {
    const { tools } = this;
    if (checks.length === 0) {
      return send();
    }
    const failures = checks.map(({ fails }, index) => `when ${fails} then '${FAILED_CHECK} ${index}'`);
    const statements = checks.flatMap(({ before }) => before ?? []);
    statements.push(`select cast(case ${failures.join(' ')} else 'true' end as boolean)`);
    const isCarried = !bindsParameters && tools.carriedChecks.isPossibleIn(this.transaction);
    const check = isCarried ? { sql: statements.join('; '), isSent: false } : undefined;
    const work = async (): Promise<Outcome> => {
      try {
        const outcome = await tools.operations.run(
          { ...(tools.operations.current() ?? this.operation), check },
          send,
        );
        for (const sql of check?.isSent ? [] : statements) {
          await this.probe(sql);
        }
        return outcome;
      } catch (error) {
        const rest = raised(error, FAILED_CHECK);
        throw rest === undefined ? error : (checks[parseInt(rest)]?.refusal() ?? error);
      }
    };
    return isCarried ? work() : this.inTransaction(work);
  }

  /** Opens a transaction unless there is one. An error of the database undoes all of the work. */
  async inTransaction<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.transaction) {
      return work();
    }
    try {
      return await this.tools.database.inNewTransaction(this, (transaction) => {
        this.transaction = transaction;
        return work();
      });
    } finally {
      this.transaction = undefined;
    }
  }

  /** Any other error undoes all of the work too, even where the caller catches it and commits. */
  atomically<Result>(work: () => Promise<Result>): Promise<Result> {
    if (!this.transaction) {
      return this.inTransaction(work);
    }
    const stopCommit = (): unknown => this.beforeCommit(() => Promise.reject(lostWrite()));
    return inSavepoint(this.transaction, (sql) => this.control(sql), work, stopCommit).catch(
      (error: unknown) => {
        // Entity hooks may have read what has just been undone.
        if (this.em) {
          this.memory.noteRollback(this.em);
        }
        throw error;
      },
    );
  }

  /** Runs the check in this operation, just before the transaction commits. Gives false if it cannot. */
  beforeCommit(check: (context: WriteContext) => Promise<void>): boolean {
    const { tools, operation, schema } = this;
    return tools.database.beforeCommit(this.transaction, (ctx) =>
      tools.operations.run(operation, () => check(new WriteContext(tools, operation, { ctx, schema }))),
    );
  }

  /** The context that the statements for this entity will have, which may be in another schema. */
  forEntity(entity: Entity): WriteContext {
    const { tools, operation, transaction: ctx, loggerContext } = this;
    const schema = tools.memory.schemaOf(entity);
    return !schema || schema === tools.memory.metaOf(entity).schema || schema === this.schema
      ? this
      : cached(
          (this.bySchema ??= new Map<string, WriteContext>()),
          schema,
          () => new WriteContext(tools, operation, { ctx, schema, loggerContext }),
        );
  }
}
