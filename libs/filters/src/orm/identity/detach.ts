import { helper } from '@mikro-orm/core';
import type { Em, Entity, Property } from '../internals.js';
import { isToMany } from '../model/relations.js';
import { collectionOf, prune } from './collections.js';

/** Takes an entity out of every loaded collection, without a flush unlinking it. */
export function leaveCollections(em: Em, entity: Entity): void {
  const identityMap = em.getUnitOfWork(false).getIdentityMap();
  for (const { meta, prop } of helper(entity).__meta.referencingProperties) {
    for (const referrer of isToMany(prop as Property) ? identityMap.getStore(meta).values() : []) {
      const collection = collectionOf(referrer, prop as Property);
      // Left in the snapshot, it would count as an unflushed removal once it is restored.
      if (collection?.contains(entity, false) || collection?.getSnapshot()?.includes(entity)) {
        prune(collection, [entity]);
      }
    }
  }
}

/** Drops entities whose rows are gone. Gives the function that takes them back, with the keys that led to them. */
export function detach(em: Em, entities: readonly Entity[]): () => void {
  const unit = em.getUnitOfWork(false);
  const identityMap = unit.getIdentityMap();
  const states = entities.map((entity) => {
    const { __managed, __originalEntityData } = helper(entity);
    return { __managed, __originalEntityData };
  });
  const links = [...new Set(entities.map((entity) => helper(entity).__meta))]
    .flatMap((meta) => meta.referencingProperties)
    .flatMap(({ meta, prop: { name } }) =>
      [...identityMap.getStore(meta).values()].map((referrer) => {
        const data = helper(referrer).__data as Entity;
        return { data, name, value: data[name] };
      }),
    );
  entities.forEach((entity) => leaveCollections(em, entity));
  entities.forEach((entity) => unit.unsetIdentity(entity));
  const cut = links.filter(({ data, name, value }) => data[name] !== value);
  return () => {
    entities.forEach((entity, index) => {
      Object.assign(helper(entity), states[index]);
      identityMap.store(entity);
    });
    cut.forEach(({ data, name, value }) => (data[name] ??= value));
  };
}
