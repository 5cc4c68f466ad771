import { ReferenceKind } from '@mikro-orm/core';
import { bindThrough, isColumn, isOptedOut, mistake } from './bindings.js';
import { type EntityInfos, familyOf, mayBeShared } from './entity-info.js';
import { type ForeignKey, isGeneratedPivot, linkEndsOf } from './relations.js';

/**
 * Gives a `pivotEntity` the tenant filter when both of its ends have it. Such an entity can be queried by itself,
 * and has no tenant property, so the boot would not notice a missing decorator. One with a shared end, such as a
 * membership that joins users to tenants, is left alone, because `verify` reads it before there is a tenant.
 */
export function bindPivotEntities(catalogue: EntityInfos): void {
  const relations = catalogue.entities
    .flatMap(({ meta }) => meta.relations)
    .filter(({ kind, owner }) => kind === ReferenceKind.MANY_TO_MANY && owner);
  for (const relation of relations) {
    const pivot = catalogue.find(relation.pivotEntity);
    if (!pivot || isGeneratedPivot(pivot.meta)) {
      continue;
    }
    for (const filter of catalogue.registry.isolating) {
      const isTenants = ({ target }: ForeignKey): boolean =>
        familyOf(catalogue.get(target)).every(({ bindings }) => bindings.has(filter));
      const ends = linkEndsOf(pivot.meta, relation);
      const usable = ends.filter(({ property, discriminator }) => !discriminator && isColumn(property));
      const isOwned = ({ target }: ForeignKey): boolean =>
        !mayBeShared(catalogue, filter, catalogue.get(target));
      const end = usable.find(isOwned) ?? usable[0];
      if (end && ends.every(isTenants) && !pivot.filters.has(filter) && !isOptedOut(filter, pivot.lineage)) {
        if (!isOwned(end)) {
          const fault = 'both ends of this link may be shared rows, so it needs a tenant column of its own.';
          throw mistake('INVALID_CONFIGURATION', pivot.meta, filter, fault);
        }
        for (const { meta, bindings, filters } of familyOf(pivot)) {
          bindings.set(filter, { ...bindThrough(filter, meta, end.property), implied: true });
          filters.add(filter);
        }
      }
    }
  }
}
