import type { FilterDefinition } from '../definition/define-filter.js';
import type { EntityInfo } from '../model/entity-info.js';
import { targetsOf } from '../model/relations.js';
import type { Property } from '../model/types.js';
import { ANY_TABLE, type Visibility } from '../predicate/visibility.js';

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
  const lacking = await lackingParams(flush.via(relation), entities);
  const visibility = flush.via(relation).only((filter) => !!filter.protected || !lacking.includes(filter));
  const hidesMore = (info: EntityInfo): boolean =>
    visibility.signature(info, false) !== flush.signature(info, false);
  return entities.some(hidesMore) ? visibility : undefined;
}

/** The filters of these entities that lack their parameters, as in a job. A check that a flush adds must not fail it. */
export async function lackingParams(
  scope: Visibility,
  entities: readonly EntityInfo[],
): Promise<FilterDefinition[]> {
  const filters = entities.flatMap((info) => [...info.filters]);
  await scope.only(() => true).whenAllKnown(filters);
  return filters.filter((filter) => {
    try {
      const alone = scope.only((other) => other === filter);
      entities.forEach((info) => alone.predicate(info, ANY_TABLE, true));
      return false;
    } catch {
      return true;
    }
  });
}
