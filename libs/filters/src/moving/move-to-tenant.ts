import type { EntityManager, EntityName } from '@mikro-orm/core';
import type { FilterDefinition } from '../definition/define-filter.js';
import type { FilterName, TenantId } from '../definition/filter-names.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { matching, requireCondition } from '../soft-delete/matching.js';
import type { Em } from '../model/types.js';
import { storedTenant, tenantText } from '../predicate/tenant-column.js';
import { Ownership } from '../tenancy/ownership.js';
import { sqlState } from '../writes/refusals.js';
import { WriteContext, type WriteTools } from '../writes/write-context.js';
import { misfit, Move } from './move.js';

const INTEGRITY_VIOLATION = '23';

export interface MoveOptions {
  /** Null adopts rows that have no tenant. */
  readonly from: TenantId | null;
  readonly to: TenantId;
  /** For `onBypass`. */
  readonly reason: string;
  /** The tenant filter, where there are several. Default: the outer one. */
  readonly filter?: FilterName;
  /** A fork of your own, for its transaction and identity map. Default: the request's EntityManager. */
  readonly em?: Pick<EntityManager, 'getContext'>;
}

const OPTIONS = ['from', 'to', 'reason', 'filter', 'em'];

type InBlock = (work: () => Promise<number>) => Promise<number>;

/** Checks the arguments. The function that it gives does the move, inside a block that has the filter off. */
export function moveToTenant(
  tools: WriteTools & { readonly orm: { readonly em: Em } },
  filter: FilterDefinition,
  entity: EntityName,
  where: unknown,
  options: MoveOptions,
): (inBlock: InBlock) => Promise<number> {
  const { catalogue, operations, text } = tools;
  const info = catalogue.get(entity);
  const { className } = info.meta;
  const { property: column, through } = info.bindings.get(filter) ?? {};
  if (!column) {
    const fault = through
      ? `has its tenant through '${through.name}'. Move that row`
      : `lacks the filter '${filter.name}'`;
    throw new GlobalFilterError('INVALID_CONFIGURATION', `Cannot move ${className}: it ${fault}.`, {
      entity: className,
    });
  }
  requireCondition(info, where, 'Moving');
  const unknown = Object.keys(options).filter((name) => !OPTIONS.includes(name));
  if (unknown.length > 0) {
    const message = `moveToTenant() takes ${OPTIONS.join(', ')}, not ${unknown.join(', ')}.`;
    throw new GlobalFilterError('INVALID_PARAMETER', message);
  }
  const asText = (id: TenantId): string => tenantText(storedTenant(id, column, text.platform), column);
  const isGiven = (id: unknown): boolean => id !== undefined && id !== '';
  if (!isGiven(options.from) || !isGiven(options.to ?? undefined)) {
    throw new GlobalFilterError(
      'INVALID_PARAMETER',
      'moveToTenant() needs `to`, and `from`, which may be null.',
    );
  }
  const ends = {
    from: options.from === null ? null : asText(options.from),
    to: asText(options.to),
    id: options.to,
  };
  if (ends.from === ends.to) {
    throw new GlobalFilterError('INVALID_PARAMETER', 'moveToTenant() needs two different tenants.');
  }
  const em = (options.em ?? tools.orm.em).getContext(false) as Em;
  return async (inBlock) => {
    // Pending changes are the caller's, and are written with the tenant filter on.
    if (!em.global) {
      await em.tryFlush(entity, {});
    }
    return inBlock(() => {
      const operation = {
        em,
        visibility: operations.scopeVisibility().only(({ role }) => role !== 'softDelete'),
      };
      const context = new WriteContext(tools, operation, { ctx: em.getTransactionContext<unknown>() });
      return operations.start(operation, async () => {
        const matches = await matching(context, info, where);
        const move = new Move(context, new Ownership(tools, filter), ends);
        const asConflict = (error: unknown): never => {
          const { constraint } = error as { constraint?: string };
          throw String(sqlState(error)).startsWith(INTEGRITY_VIOLATION)
            ? misfit(className, `The move would break '${constraint}'.`)
            : error;
        };
        // Inside, so that a savepoint is rolled back. Outside, because a deferred constraint fails at the commit.
        return context.atomically(() => move.run(info, matches).catch(asConflict)).catch(asConflict);
      });
    });
  };
}
