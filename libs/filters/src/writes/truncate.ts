import type { EntityInfo } from '../model/entity-info.js';
import { holdsForeignKey, targetsOf } from '../model/relations.js';
import type { Write } from './write.js';

/**
 * MikroORM truncates with `cascade`, which also empties every table that points at the one named.
 * `orm.schema.clear()` is a schema tool, and is let through.
 */
export function truncatedWith({ info, context, builder }: Write): EntityInfo[] {
  if (!builder?.hasEntityManager) {
    return [];
  }
  const { entities } = context.catalogue;
  const roots = new Set([info.meta.root.class]);
  for (const root of roots) {
    for (const { meta } of entities) {
      if (
        meta.relations.some(
          (relation) =>
            holdsForeignKey(relation) && targetsOf(relation).some((target) => target.root.class === root),
        )
      ) {
        roots.add(meta.root.class);
      }
    }
  }
  return entities.filter(({ meta }) => roots.has(meta.root.class));
}
