import { ReferenceKind } from '@mikro-orm/core';
import { bindThrough, isColumn, isOptedOut } from './bindings.js';
import type { Catalogue } from './catalogue.js';
import { familyOf } from './family.js';
import { type ForeignKey, isGeneratedPivot, linkEndsOf } from './relations.js';

/**
 * A `pivotEntity` can be queried by itself, and has no tenant property whose missing decorator would stop
 * the boot. So unless it declares otherwise, a link between two of a tenant's rows is that tenant's. One with a
 * shared end is left alone: such memberships are what `verify` reads, before there is a tenant.
 */
export function bindPivotEntities(catalogue: Catalogue): void {
  const relations = catalogue.entries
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
      const end = ends.find(({ property, discriminator }) => !discriminator && isColumn(property));
      if (end && ends.every(isTenants) && !pivot.filters.has(filter) && !isOptedOut(filter, pivot.lineage)) {
        for (const { meta, bindings, filters } of familyOf(pivot)) {
          bindings.set(filter, { ...bindThrough(filter, meta, end.property), implied: true });
          filters.add(filter);
        }
      }
    }
  }
}
