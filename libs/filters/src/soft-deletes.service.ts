import type { EntityManager, EntityName, FilterQuery } from '@mikro-orm/core';
import { GlobalFilterError } from './definition/global-filter.error.js';
import { type GlobalFilters, partsOf } from './global-filters.service.js';
import type { Parts } from './mikro-orm/parts.js';
import type { EntityInfo } from './model/entity-info.js';
import type { Em } from './model/types.js';
import type { Marker } from './soft-delete/marker.js';
import { type Matches, matching, requireCondition } from './soft-delete/matching.js';
import { destroy } from './soft-delete/purge.js';
import { idOf, keysOf, type Rows } from './soft-delete/reach.js';
import { lockDeleted, lockRows, restore } from './soft-delete/restore.js';
import { SoftDeleteRule } from './soft-delete/soft-delete-rule.js';
import { WriteContext } from './writes/write-context.js';

export interface SoftDeleteOptions {
  /** A fork of your own, for its transaction and identity map. Default: the request's EntityManager. */
  readonly em?: Pick<EntityManager, 'getContext'>;
}

/** One call, inside its transaction. */
interface Call {
  readonly context: WriteContext;
  readonly marker: Marker;
  readonly info: EntityInfo;
  readonly matches: Matches;
}

/** Brings deleted rows back, or destroys them. Every other enabled filter limits which rows it finds. */
export class SoftDeletes {
  readonly #parts: Parts;

  constructor(filters: GlobalFilters) {
    this.#parts = partsOf(filters);
  }

  /** Restores the deleted rows that match, with the rows that their delete took along. Gives how many matched. */
  restore<Entity extends object>(
    entity: EntityName<Entity>,
    where: FilterQuery<NoInfer<Entity>>,
    options: SoftDeleteOptions = {},
  ): Promise<number> {
    return this.#run(entity, where, options, async ({ context, marker, info, matches }) => {
      const groups = await lockDeleted(context, marker.marks, info, matches);
      await restore(context, marker, groups);
      return groups;
    });
  }

  /** Destroys the deleted rows that match, with what cascades from them. Gives how many matched. */
  purge<Entity extends object>(
    entity: EntityName<Entity>,
    where: FilterQuery<NoInfer<Entity>>,
    options: SoftDeleteOptions = {},
  ): Promise<number> {
    return this.#run(entity, where, options, async ({ context, marker, info, matches }) => {
      const groups = await lockDeleted(context, marker.marks, info, matches);
      await destroy(context, marker.marks, groups, 'purged');
      return groups;
    });
  }

  /** Destroys the rows that match, deleted or not, with what cascades from them. Gives how many matched. */
  destroy<Entity extends object>(
    entity: EntityName<Entity>,
    where: FilterQuery<NoInfer<Entity>>,
    options: SoftDeleteOptions = {},
  ): Promise<number> {
    return this.#run(entity, where, options, async ({ context, marker, info: { meta }, matches }) => {
      const groups = [await lockRows(context, meta, (table) => matches(table, meta))];
      await destroy(context, marker.marks, groups, 'destroyed');
      return groups;
    });
  }

  async #run(
    entity: EntityName,
    where: unknown,
    options: SoftDeleteOptions,
    work: (call: Call) => Promise<Rows[]>,
  ): Promise<number> {
    const parts = this.#parts;
    const info = parts.catalogue.get(entity);
    const { className } = info.meta;
    const marker = parts.rules.of(info).find((rule) => rule instanceof SoftDeleteRule)?.marker;
    if (!marker) {
      const message = `${className} has no soft-delete column of its own, so it has no deleted rows.`;
      throw new GlobalFilterError('INVALID_CONFIGURATION', message, { entity: className });
    }
    requireCondition(info, where, 'Restoring, purging or destroying');
    const em = (options.em ?? parts.orm.em).getContext(false) as Em;
    if (!em.global) {
      await em.tryFlush(entity, {});
    }
    const operation = {
      em,
      visibility: parts.operations.scopeVisibility().only((filter) => filter.role !== 'softDelete'),
    };
    const context = new WriteContext(parts, operation, { ctx: em.getTransactionContext<unknown>() });
    return parts.operations.start(operation, async () => {
      const matches = await matching(context, info, where);
      return context.atomically(async () => {
        const groups = await work({ context, marker, info, matches });
        return new Set(groups.flatMap((group) => keysOf(group).map(idOf))).size;
      });
    });
  }
}
