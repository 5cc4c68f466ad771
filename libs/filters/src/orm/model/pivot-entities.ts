import { ReferenceKind } from '@mikro-orm/core';
import { bindThrough, isColumn, isOptedOut } from './bindings.js';
import type { Catalogue } from './catalogue.js';
import { familyOf } from './family.js';
import { isGeneratedPivot, linkEndsOf } from './relations.js';

/**
 * A `pivotEntity` can be queried by itself, and has no tenant property whose missing decorator would stop
 * the boot. So unless it declares otherwise, its rows belong to the tenant of one of their ends.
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
      const end = linkEndsOf(pivot.meta, relation).find(
        ({ property, target, discriminator }) =>
          !discriminator &&
          isColumn(property) &&
          familyOf(catalogue.get(target)).every(({ bindings }) => bindings.has(filter)),
      );
      if (end && !pivot.filters.has(filter) && !isOptedOut(filter, pivot.lineage)) {
        for (const { meta, bindings, filters } of familyOf(pivot)) {
          bindings.set(filter, { ...bindThrough(filter, meta, end.property), implied: true });
          filters.add(filter);
        }
      }
    }
  }
}
