import type { EntityManager, EntityName, FilterQuery } from '@mikro-orm/core';
import { GlobalFilterError } from './definition/global-filter.error.js';
import { type GlobalFilters, partsOf } from './global-filters.service.js';
import type { Parts } from './mikro-orm/parts.js';
import { keyColumns } from './model/relations.js';
import type { Em } from './model/types.js';
import { allOf } from './predicate/sql-text.js';
import type { Mark } from './soft-delete/mark.js';
import type { Changed, Marker } from './soft-delete/marker.js';
import { destroy } from './soft-delete/purge.js';
import { type Rows, TIME } from './soft-delete/reach.js';
import { SoftDeleteRule } from './soft-delete/soft-delete-rule.js';
import { conflict, sqlState } from './writes/refusals.js';
import { WriteContext } from './writes/write-context.js';

export interface SoftDeleteOptions {
  /** A fork of your own, for its transaction and identity map. Default: the request's EntityManager. */
  readonly em?: Pick<EntityManager, 'getContext'>;
}

type Deleted = Rows & { readonly mark: Mark };

const UNIQUE_VIOLATION = '23505';
const FOREIGN_KEY_VIOLATIONS = ['23503', '23001'];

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
    return this.#onDeleted(entity, where, options, async (context, marker, groups) => {
      try {
        const restored: Changed[] = [];
        for (const deleted of groups) {
          const change = { time: null, precision: deleted.mark.precision };
          const start = await marker.apply(context, deleted.mark, deleted, undefined, change);
          restored.push(...(await marker.cascade(context, [start], change)));
        }
        restored.forEach((changed) => marker.noteChanged(context, changed, null));
      } catch (error) {
        const name = groups[0].mark.info.meta.className;
        const { constraint } = error as { constraint?: string };
        throw sqlState(error) === UNIQUE_VIOLATION
          ? conflict(
              name,
              `The ${name} cannot be restored, because a live row has taken one of its unique values.`,
              `Change or delete the row that holds the value in '${constraint}' first.`,
            )
          : error;
      }
    });
  }

  /** Destroys the deleted rows that match, with what cascades from them. Gives how many matched. */
  purge<Entity extends object>(
    entity: EntityName<Entity>,
    where: FilterQuery<NoInfer<Entity>>,
    options: SoftDeleteOptions = {},
  ): Promise<number> {
    return this.#onDeleted(entity, where, options, async (context, marker, groups) => {
      try {
        await destroy(context, marker, groups);
      } catch (error) {
        const name = groups[0].mark.info.meta.className;
        const { constraint } = error as { constraint?: string };
        throw FOREIGN_KEY_VIOLATIONS.includes(sqlState(error) as string)
          ? conflict(
              name,
              `The ${name} cannot be purged while other rows point at it.`,
              `Purge or unlink those of '${constraint}' first, or let the relation cascade.`,
            )
          : error;
      }
    });
  }

  async #onDeleted(
    entity: EntityName,
    where: unknown,
    options: SoftDeleteOptions,
    work: (context: WriteContext, marker: Marker, groups: Deleted[]) => Promise<void>,
  ): Promise<number> {
    const parts = this.#parts;
    const { text } = parts;
    const info = parts.catalogue.get(entity);
    const { className } = info.meta;
    const marker = parts.rules.of(info).find((rule) => rule instanceof SoftDeleteRule)?.marker;
    if (!marker || where === undefined || where === null) {
      throw new GlobalFilterError(
        marker ? 'INVALID_CONDITION' : 'INVALID_CONFIGURATION',
        marker
          ? `Restoring or purging ${className} needs a condition. Pass {} for every deleted row.`
          : `${className} has no soft-delete column of its own, so it has no deleted rows.`,
        { entity: className },
      );
    }
    const em = (options.em ?? parts.orm.em).getContext(false) as Em;
    if (!em.global) {
      await em.tryFlush(entity, {});
    }
    const operation = {
      em,
      visibility: parts.operations.scopeVisibility().only((filter) => filter !== marker.filter),
    };
    const context = new WriteContext(parts, operation, { ctx: em.getTransactionContext<unknown>() });
    // A builder would take a bare string for SQL.
    const condition = typeof where === 'string' ? { [info.meta.primaryKeys[0]]: where } : where;
    return parts.operations.start(operation, () => {
      const { sql, params } = em
        .createQueryBuilder(entity)
        .select(info.meta.primaryKeys)
        .where(condition as never)
        .toQuery();
      const matching = operation.visibility.fill(text.platform.formatQuery(sql, params));
      return context.atomically(async () => {
        const groups: Deleted[] = [];
        for (const mark of marker.marksOf(info)) {
          const table = context.table('deleted');
          const columns = keyColumns(mark.holder);
          const selected = [
            ...columns.map((name) => text.column(table, name)),
            `cast(${mark.time(table)} as text) as ${TIME}`,
          ];
          const conditions = [
            `${text.tuple(table, columns)} in (${matching})`,
            mark.appliesTo(mark.holder, table),
            mark.isDeleted(table),
          ];
          const { rows = [] } = await context.query(
            `select ${selected.join(', ')} from ${text.tableName(mark.holder, table.schema)} as deleted ` +
              `where ${allOf(conditions)} for update of deleted`,
          );
          groups.push(...(rows.length > 0 ? [{ meta: mark.holder, mark, rows }] : []));
        }
        await work(context, marker, groups);
        return groups.reduce((count, { rows }) => count + rows.length, 0);
      });
    });
  }
}
