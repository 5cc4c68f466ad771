import type { Entry } from '../model/catalogue.js';
import { holdsForeignKey, targetsOf } from '../model/relations.js';
import type { Write } from './write.js';

/**
 * MikroORM truncates with `cascade`, which also empties every table that points at the one named.
 * `orm.schema.clear()` is a schema tool, and is let through.
 */
export function truncatedWith({ entry, session, builder }: Write): Entry[] {
  if (!builder?.hasEntityManager) {
    return [];
  }
  const { entries } = session.engine.catalogue;
  const roots = new Set([entry.meta.root.class]);
  for (const root of roots) {
    for (const { meta } of entries) {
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
  return entries.filter(({ meta }) => roots.has(meta.root.class));
}
