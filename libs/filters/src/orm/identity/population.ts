import { EntityLoader, helper, Utils } from '@mikro-orm/core';
import type { Engine } from '../engine.js';
import {
  type CallOptions,
  type Em,
  type Entity,
  type Loader,
  OWNER,
  type Part,
  type Property,
} from '../internals.js';
import { holdsForeignKey, isToMany, isToOne } from '../model/relations.js';
import type { View } from '../predicate/view.js';
import { collectionOf, needsReload, setChangesAside, stampContents } from './collections.js';
import { hide, hidingsOf, isStored, restoreStandIn, reveal, targetOf } from './hidden-relations.js';
import type { RelationGuard } from './lazy-relations.js';
import { verify } from './sweep.js';

type Load = () => Promise<Entity[]>;

/** MikroORM populates only what is not loaded yet. This also redoes what was loaded in another view. */
export function loaderHooks(engine: Engine, guard: RelationGuard): Loader {
  const base = EntityLoader.prototype as unknown as Loader;
  const isFiltered = (owner: Entity, name: string): boolean =>
    !!engine.catalogue
      .find(helper(owner).__meta)
      ?.filteredRelations.some((relation) => relation.name === name);

  const hooks: Loader & ThisType<Part<Loader>> = {
    populateMany(entity, owners, hint, options) {
      const em = this[OWNER];
      const [name, ref] = hint.field.split(':', 2);
      const relation = engine.orm.getMetadata().get(entity).properties[name] as Property;
      const operation = {
        ...(engine.operations.current() ?? engine.begin(em, options.filters)),
        relations: true,
      };
      const load: Load = () => base.populateMany.call(this, entity, owners, hint, options);
      return engine.operations.run(operation, async () => {
        // A relation in an embeddable is loaded on the embeddable, and then checked on its entity.
        for (const inner of relation.embeddedProps
          ? (engine.catalogue.find(entity)?.filteredRelations ?? [])
          : []) {
          if (inner.embedded && isToOne(inner) && hint.children?.length) {
            owners.forEach((owner) => undoHiding(em, operation.view, owner, inner, options));
          }
        }
        // Under inheritance, only some of the owners may have the relation.
        const holders = engine.catalogue.find(entity)
          ? owners.filter((owner) => isFiltered(owner, name))
          : owners.filter(() => engine.catalogue.isFiltered(relation.targetMeta));
        if (holders.length === 0 || relation.mapToPk || (ref && !isToMany(relation))) {
          return load();
        }
        holders.forEach((owner) => helper(owner).__meta.embeddable || operation.reading?.touched.push(owner));
        const populated = await (isToMany(relation)
          ? populateToMany(this, operation.view, holders, relation, options, ref, load)
          : populateToOne(em, operation.view, holders, relation, options, load));
        holders.forEach((owner) => guard.value(owner[name]));
        return populated;
      });
    },

    filterCollections(owners, name, options, ref) {
      const selected = base.filterCollections.call(this, owners, name, options, ref);
      if (selected.length === owners.length) {
        return selected;
      }
      const view = engine.view();
      const unloaded = new Set(selected);
      return owners.filter(
        (owner) =>
          unloaded.has(owner) ||
          (isFiltered(owner, name) && hasStaleCollection(this[OWNER], view, owner, name)),
      );
    },

    // With no condition, MikroORM sets a missing to-one to null through its setter, which can remove the row.
    findChildren(owners, relation, hint, options, ref) {
      const hides =
        isToOne(relation) && engine.catalogue.isFiltered(relation.targetMeta) && Utils.isEmpty(options.where);
      const narrowed = hides ? { ...options, where: { $and: [] } } : options;
      return base.findChildren.call(this, owners, relation, hint, narrowed, ref);
    },
  };

  function undoHiding(em: Em, view: View, owner: Entity, relation: Property, options: CallOptions): void {
    const hiding = hidingsOf(owner)?.get(relation.name);
    if (
      hiding &&
      (options.refresh || hiding.stamp !== engine.ledgerOf(em).stampOfRelation(view, owner, relation))
    ) {
      reveal(owner, relation);
    }
    restoreStandIn(owner, relation);
  }

  function hasStaleCollection(em: Em, view: View, owner: Entity, name: string): boolean {
    const relation = helper(owner).__meta.properties[name] as Property;
    const collection = collectionOf(owner, relation);
    return (
      !!collection && needsReload(collection, engine.ledgerOf(em).stampOfRelation(view, owner, relation))
    );
  }

  async function populateToMany(
    loader: Part<Loader>,
    view: View,
    owners: Entity[],
    relation: Property,
    options: CallOptions,
    ref: string | undefined,
    load: Load,
  ): Promise<Entity[]> {
    const em = loader[OWNER];
    const reloading = loader.filterCollections(owners, relation.name, options, ref);
    const putBack = reloading
      .filter((owner) => hasStaleCollection(em, view, owner, relation.name))
      .flatMap((owner) => collectionOf(owner, relation) ?? [])
      .map(setChangesAside);
    try {
      const items = await load();
      for (const owner of reloading) {
        const collection = collectionOf(owner, relation);
        if (collection) {
          stampContents(collection, engine.ledgerOf(em).stampOfRelation(view, owner, relation));
        }
      }
      return items;
    } finally {
      putBack.forEach((restore) => restore());
    }
  }

  async function populateToOne(
    em: Em,
    view: View,
    owners: Entity[],
    relation: Property,
    options: CallOptions,
    load: Load,
  ): Promise<Entity[]> {
    const ledger = engine.ledgerOf(em);
    const stamp = ledger.stampOfRelation(view, owners[0], relation);
    owners.forEach((owner) => undoHiding(em, view, owner, relation, options));
    const populated = await load();
    // Without a condition of the caller's, a target that is still unloaded was asked for and not found.
    const askedForAll = Utils.isEmpty(options.where) && !relation.embedded;
    const doubtful = owners
      .flatMap<Entity>((owner) => targetOf(owner, relation) ?? [])
      .filter((target) => isStored(target) && !ledger.hasSeen(view, target));
    await verify(
      engine,
      { em, view, transaction: engine.operations.current()?.transaction },
      doubtful.filter((target) => helper(target).__initialized || !askedForAll),
    );
    for (const owner of owners) {
      const target = targetOf(owner, relation);
      const isMissing = target
        ? isStored(target) &&
          (!ledger.hasSeen(view, target) || (askedForAll && !helper(target).__initialized))
        : owner[relation.name] === undefined && !holdsForeignKey(relation) && askedForAll;
      if (isMissing) {
        hide(em, owner, relation, stamp, view);
      }
    }
    return [...populated, ...doubtful.filter((target) => ledger.hasSeen(view, target))];
  }

  return hooks;
}
