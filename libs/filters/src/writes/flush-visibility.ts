import type { FilterDefinition } from '../definition/define-filter.js';
import type { EntityInfo } from '../model/entity-info.js';
import { targetsOf } from '../model/relations.js';
import type { Property } from '../model/types.js';
import type { Visibility } from '../predicate/visibility.js';

/** A flush writes entities that a read has already let through, so only the protected filters limit it. */
export function visibilityOfFlush(scope: Visibility): Visibility {
  return scope.only((filter) => !!filter.protected);
}

/**
 * For the statement that clears a collection which was set without being loaded. It gets all of the scope's filters,
 * so that hidden rows stay, as they do in a loaded collection. Undefined where the flush's own filters hide as much.
 */
export async function visibilityOfClearing(
  flush: Visibility,
  relation: Property,
): Promise<Visibility | undefined> {
  const entities = [...targetsOf(relation), relation.pivotEntity].flatMap(
    (entity) => flush.tools.catalogue.find(entity) ?? [],
  );
  const visibility = await withOrdinaryFilters(flush.via(relation), entities);
  const hidesMore = (info: EntityInfo): boolean =>
    visibility.signature(info, false) !== flush.signature(info, false);
  return entities.some(hidesMore) ? visibility : undefined;
}

/** Gives a flush the scope's other filters too. One that lacks its parameters, as in a job, must not fail it. */
export async function withOrdinaryFilters(
  flush: Visibility,
  entities: readonly EntityInfo[],
): Promise<Visibility> {
  await flush.states.whenAllKnown(entities.flatMap(({ filters }) => [...filters]));
  return flush.only((filter) => !!filter.protected || resolves(flush, filter, entities));
}

function resolves(
  visibility: Visibility,
  filter: FilterDefinition,
  entities: readonly EntityInfo[],
): boolean {
  try {
    const alone = visibility.only((other) => other === filter);
    entities.forEach((info) => alone.predicate(info, { alias: '_', schema: undefined }, false));
    return true;
  } catch {
    return false;
  }
}
