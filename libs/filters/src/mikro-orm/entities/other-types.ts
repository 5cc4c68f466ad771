// A row can fill a loaded object of another type in its hierarchy: a read of some `fields` gives a table-per-type row
// as its supertype, and a row's type can change. What an object's class lacks is neither swept nor flushed.
import { linkingProperties } from '../../model/relations.js';
import type { Entity, Meta } from '../../model/types.js';
import { hidingsOf } from './hidden-relations.js';
import { metaOf } from './memory.js';
import { isLoaded } from './relation-values.js';

/** Gives the object the row's class, as MikroORM does for a reference, and takes its old type's relations off. */
export function takeTypeOfRow(entity: Entity, meta: Meta): void {
  if (!needsOtherType(entity, meta)) {
    return;
  }
  for (const name of linksOnlyOf(metaOf(entity), meta)) {
    delete entity[name];
  }
  const hidings = hidingsOf(entity);
  hidings?.forEach((_hiding, name) => name in meta.properties || hidings.delete(name));
  Object.setPrototypeOf(entity, meta.prototype);
}

function needsOtherType(entity: Entity, meta: Meta): boolean {
  if (!meta.root.inheritanceType || entity instanceof meta.class || !isLoaded(entity)) {
    return false;
  }
  const own = metaOf(entity);
  return meta.props.some(({ name }) => !(name in own.properties)) || linksOnlyOf(own, meta).length > 0;
}

/** Also those to entities without filters, which may lead on to others. */
function linksOnlyOf(one: Meta, other: Meta): string[] {
  return linkingProperties(one).flatMap(({ name }) => (name in other.properties ? [] : name));
}
