import { isCovered } from '../model/entity-info.js';
import type { SqlModel } from '../predicate/sql-text.js';
import type { Hazards } from '../scope/hazards.js';
import { cascadesInDatabase } from './edges.js';
import type { Marks } from './marks.js';

/** Logs each entity whose ordinary delete has the database destroy rows that are meant to be soft-deleted. */
export function warnOfDestructiveCascades(model: SqlModel, marks: Marks, hazards: Hazards): void {
  const keys = [...marks.cascades.values()].flat().flatMap(({ from, to, childKey }) => {
    const staysInPlace = isCovered(model.catalogue.get(from), marks.filters);
    return childKey && cascadesInDatabase(model, childKey) && marks.of(to).length > 0 && !staysInPlace
      ? [{ parent: from.className, name: `${to.meta.className}.${childKey.name}` }]
      : [];
  });
  for (const [parent, own] of Map.groupBy(keys, (key) => key.parent)) {
    const names = own.map(({ name }) => name).sort();
    hazards.warn(
      `Deleting one has the database destroy soft-deletable rows for good, by ${names.join(', ')}. ` +
        `Make ${parent} soft-deletable, or take \`deleteRule: 'cascade'\` off.`,
      parent,
    );
  }
}
