import type { Em, Entity, Meta, Property } from '../model/types.js';
import type { Visibility } from './visibility.js';

/** One call into the ORM, with all the statements that it takes. They share one visibility. */
export interface Operation {
  readonly visibility: Visibility;
  /** The EntityManager whose identity map takes the results. */
  readonly em: Em | undefined;
  /** The transaction that the caller gave, where that may be another than the EntityManager's. */
  readonly transaction?: unknown;
  /** It loads relations of the caller's results, rather than the results themselves. */
  readonly relations?: boolean;
  /** The one that it is loading, where that is known. */
  readonly relation?: Property;
  /** Set while it loads only a collection's keys: for each entity that it meets, whether that was loaded before. */
  readonly wereLoaded?: Map<Entity, boolean>;
  /** It reads a pivot entity as the links of a many-to-many relation. */
  readonly links?: boolean;
  /** It clears one owner's many-to-many links. These columns name the owner, which the flush has checked already. */
  readonly ownersColumns?: string;
  /** It asks whether other tenants' rows are in the way, so row-level security must not hide them. */
  readonly probing?: boolean;
  /** It inserts data, and no entity in memory stands for those rows. */
  readonly plainRows?: boolean;
  /** Set within a flush. */
  readonly flush?: Flush;
  /** Set within `em.refresh`. */
  readonly refresh?: { showedKeys: boolean };
  /** The flush's running delete: how many rows it is for, and the unsaved changes of those that stay. */
  readonly removal?: { readonly count: number; readonly edits: readonly Edit[] };
  /** SQL that is to follow this operation's write, in the same message. */
  readonly check?: { readonly sql: string; isSent: boolean };
  /** Set while rows become entities. */
  readonly reading?: Reading;
}

/** With every field, so that all operations have one shape, which V8 reads and copies fastest. */
export function newOperation(
  visibility: Visibility,
  em: Em | undefined,
  reading?: Reading,
  outer?: Operation,
  transaction = outer?.transaction,
): Operation {
  return {
    visibility,
    em,
    transaction,
    relations: outer?.relations,
    relation: outer?.relation,
    wereLoaded: outer?.wereLoaded,
    links: outer?.links,
    ownersColumns: outer?.ownersColumns,
    probing: outer?.probing,
    plainRows: outer?.plainRows,
    flush: outer?.flush,
    refresh: outer?.refresh,
    removal: outer?.removal,
    check: undefined,
    reading,
  } satisfies Record<keyof Operation, unknown>;
}

export interface Flush {
  /** It has deleted rows for good. */
  hasDestroyed: boolean;
  /** The entities that it deletes, and whose rows stay. */
  readonly retired: Entity[];
}

/** New values for one row of one table, by column and as the database holds them. */
export interface Edit {
  readonly meta: Meta;
  readonly key: readonly unknown[];
  readonly row: Readonly<Record<string, unknown>>;
}

export interface Reading {
  /** Every entity that comes out of it passed this operation's filters. Not so for rows from a subquery or a CTE. */
  readonly trusted: boolean;
  /** The entities that it returned, filled or populated. */
  readonly touched: Entity[];
  /** Set in a stream, where no query can ask which rows a relation shows. `em` has taken the latest row. */
  stream?: { em?: Em };
}

export function startReading(trusted = true): Reading {
  return { trusted, touched: [] };
}
