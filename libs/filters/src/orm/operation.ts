import { AsyncLocalStorage } from 'node:async_hooks';
import { leave } from '../scope/async-context.js';
import type { Em, Entity } from './internals.js';
import type { View } from './predicate/view.js';

/** One call into the ORM, with all the statements that it takes. They share one view. */
export interface Operation {
  readonly view: View;
  /** The EntityManager whose identity map takes the results. */
  readonly em: Em | undefined;
  /** The transaction that the caller gave, where that may be another than the EntityManager's. */
  readonly transaction?: unknown;
  /** It loads relations of the caller's results, rather than the results themselves. */
  readonly relations?: boolean;
  /** It reads a pivot entity as the links of a many-to-many relation. */
  readonly links?: boolean;
  /** It clears the links of one owner, by these columns. The flush has checked that owner already. */
  readonly ownersColumns?: string;
  /** It asks whether other tenants' rows are in the way, so row-level security must not hide them. */
  readonly probing?: boolean;
  readonly flush?: Flush;
  /** Set within `em.refresh`. */
  readonly refresh?: { showedKeys: boolean };
  /** How many rows the flush's running delete is for. */
  readonly expectedRows?: number;
  /** Set while rows become entities. */
  readonly reading?: Reading;
}

/** With every field, so that all operations have one shape, which V8 reads and copies fastest. */
export function newOperation(
  view: View,
  em: Em | undefined,
  reading?: Reading,
  outer?: Operation,
  transaction = outer?.transaction,
): Operation {
  return {
    view,
    em,
    transaction,
    relations: outer?.relations,
    links: outer?.links,
    ownersColumns: outer?.ownersColumns,
    probing: outer?.probing,
    flush: outer?.flush,
    refresh: outer?.refresh,
    expectedRows: outer?.expectedRows,
    reading,
  } satisfies Record<keyof Operation, unknown>;
}

export interface Flush {
  /** It has deleted rows for good. */
  hasDestroyed: boolean;
  /** The entities that it deletes, and whose rows stay. */
  readonly retired: Entity[];
}

export interface Reading {
  /** Every entity that comes out of it passed this view's filters. */
  readonly trusted: boolean;
  /** The entities that it returned, filled or populated. */
  readonly touched: Entity[];
}

export function startReading(trusted = true): Reading {
  return { trusted, touched: [] };
}

export class Operations {
  private readonly storage = new AsyncLocalStorage<Operation | undefined>();

  current(): Operation | undefined {
    return this.storage.getStore();
  }

  run<Result>(operation: Operation | undefined, work: () => Result): Result {
    return this.storage.run(operation, work);
  }

  leave(): void {
    leave(this.storage);
  }

  /** Users' hooks and blocks run outside, so that one query's view never reaches another. */
  outside<Result>(work: () => Result): Result {
    return this.current() ? this.run(undefined, work) : work();
  }
}
