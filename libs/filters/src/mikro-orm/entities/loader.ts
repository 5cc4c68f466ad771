// MikroORM populates only what is not loaded yet. These hooks also redo what was loaded under other filters.
import { helper, Reference, Utils } from '@mikro-orm/core';
import type { Reader } from '../../identity/entity-graph.js';
import type { Ledger } from '../../identity/ledger.js';
import { along } from '../../identity/sweeper.js';
import type { Catalogue } from '../../model/catalogue.js';
import { holdsForeignKey, isToMany, isToOne } from '../../model/relations.js';
import type { Em, Entity, Property } from '../../model/types.js';
import type { Operation } from '../../predicate/operation.js';
import type { Visibility } from '../../predicate/visibility.js';
import { cached } from '../../support/cached.js';
import { type CallOptions, type Loader, type OfFork, OWNER } from '../internal-types.js';
import type { Hook, Parts } from '../parts.js';
import { collectionOf, needsReload, setChangesAside, stampContents } from './collection-contents.js';
import { hide, hidingsOf, reveal } from './hidden-relations.js';
import { giveOwnReference, isLoaded, isStored, setSilently, targetOf } from './relation-values.js';
import { originalOf, restoreStandIn } from './stand-ins.js';

type Load = () => Promise<Entity[]>;

export const populateVisible: Hook<OfFork<Loader>, 'populateMany'> = (parts, populateMany) => {
  const { orm, catalogue, operations, ledgers, guards } = parts;
  return function (entity, owners, hint, given) {
    const em = this[OWNER];
    const [name, ref] = hint.field.split(':', 2);
    const relation = orm.getMetadata().get(entity).properties[name] as Property;
    const operation = {
      ...(operations.current() ?? operations.begin(em, given.filters)),
      relations: true,
      relation,
      wereLoaded: ref ? new Map<Entity, boolean>() : undefined,
    };
    const { visibility, transaction } = operation;
    let options = given;
    const load: Load = () => populateMany.call(this, entity, owners, hint, options);
    return operations.run(operation, async () => {
      const info = catalogue.find(entity);
      // A relation in an embeddable is loaded on the embeddable, and then checked on its entity.
      for (const inner of relation.embeddedProps ? (info?.filteredRelations ?? []) : []) {
        if (inner.embedded && isToOne(inner) && hint.children?.length) {
          for (const owner of owners) {
            undoHiding(ledgers.of(em), visibility, owner, inner, options);
            // The path may not name this relation, which the sweep then has to cut again.
            operation.reading?.touched.push(owner);
          }
        }
      }
      // Under inheritance, only some of the owners may have the relation.
      const holders = owners.filter((owner) =>
        info ? isFiltered(catalogue, owner, name) : catalogue.isFiltered(relation.targetMeta),
      );
      if (holders.length === 0 || relation.mapToPk || (ref && !isToMany(relation))) {
        return load();
      }
      const due = newlyAsked(ledgers.of(em), visibility, options, holders, name);
      // MikroORM asks only for the `filtered` owners, which the path has not passed yet, and takes the others'
      // relation for empty. What was loaded under other filters would then stay wrong.
      if (due.length > 0 && options.filtered) {
        options = { ...options, filtered: [...new Set([...(options.filtered as Entity[]), ...due])] };
      }
      holders.forEach((owner) => helper(owner).__meta.embeddable || operation.reading?.touched.push(owner));
      const populated = await (isToMany(relation)
        ? populateToMany(ledgers.of(em), this, operation, holders, relation, options, ref, load)
        : populateToOne(
            parts,
            along({ em, visibility, transaction }, { relation }),
            holders,
            relation,
            options,
            load,
          ));
      for (const owner of holders) {
        giveOwnReference(owner, relation);
        guards.relation(owner[name]);
      }
      // Under `*` it goes on only from a relation that gave something, and what lies beyond may be stale too.
      return hint.all && populated.length === 0 ? due : populated;
    });
  };
};

export const reloadStaleCollections: Hook<OfFork<Loader>, 'filterCollections'> = (
  { catalogue, operations, ledgers },
  filterCollections,
) =>
  function (owners, name, options, ref) {
    const selected = filterCollections.call(this, owners, name, options, ref);
    if (selected.length === owners.length) {
      return selected;
    }
    const visibility = operations.visibility();
    const unloaded = new Set(selected);
    return owners.filter(
      (owner) =>
        unloaded.has(owner) ||
        (isFiltered(catalogue, owner, name) &&
          hasStaleCollection(ledgers.of(this[OWNER]), visibility, owner, name)),
    );
  };

/** An empty `$and` is a condition to MikroORM, and keeps it from unlinking a hidden to-one, or removing it as an orphan. */
export const keepHiddenTargets: Hook<Loader, 'findChildren'> = ({ catalogue }, findChildren) =>
  function (owners, relation, hint, options, ref) {
    const hides =
      isToOne(relation) && catalogue.isFiltered(relation.targetMeta) && Utils.isEmpty(options.where);
    return findChildren.call(
      this,
      owners,
      relation,
      hint,
      hides ? { ...options, where: { $and: [] } } : options,
      ref,
    );
  };

/** For each populate, by its set of visited entities: the owners for which each relation has been asked. */
const askedFor = new WeakMap<object, Map<string, Set<Entity>>>();

/** The owners for which this populate has not asked for the relation before. None while nothing can be stale. */
function newlyAsked(
  ledger: Ledger,
  visibility: Visibility,
  options: CallOptions,
  owners: readonly Entity[],
  name: string,
): Entity[] {
  ledger.compare(visibility);
  if (!ledger.epoch || !options.visited) {
    return [];
  }
  const byRelation = cached(askedFor, options.visited, () => new Map<string, Set<Entity>>());
  const earlier = cached(byRelation, name, () => new Set<Entity>());
  const due = owners.filter((owner) => !earlier.has(owner));
  due.forEach((owner) => earlier.add(owner));
  return due;
}

function isFiltered(catalogue: Catalogue, owner: Entity, name: string): boolean {
  return !!catalogue.find(helper(owner).__meta)?.filteredRelations.some((relation) => relation.name === name);
}

function undoHiding(
  ledger: Ledger,
  visibility: Visibility,
  owner: Entity,
  relation: Property,
  options: CallOptions,
): void {
  const hiding = hidingsOf(owner)?.get(relation.name);
  if (hiding && (options.refresh || hiding.stamp !== ledger.stampOfRelation(visibility, owner, relation))) {
    reveal(owner, relation);
  }
  restoreStandIn(owner, relation);
}

function hasStaleCollection(ledger: Ledger, visibility: Visibility, owner: Entity, name: string): boolean {
  const relation = helper(owner).__meta.properties[name] as Property;
  const collection = collectionOf(owner, relation);
  return !!collection && needsReload(collection, ledger.stampOfRelation(visibility, owner, relation));
}

function hidesKey(entity: Entity): boolean {
  const { properties } = helper(entity).__meta;
  return [...(hidingsOf(entity)?.keys() ?? [])].some((name) => holdsForeignKey(properties[name] as Property));
}

async function populateToMany(
  ledger: Ledger,
  loader: Loader,
  { visibility, wereLoaded }: Operation,
  owners: Entity[],
  relation: Property,
  options: CallOptions,
  ref: string | undefined,
  load: Load,
): Promise<Entity[]> {
  const reloading = loader.filterCollections(owners, relation.name, options, ref);
  const stale = reloading.filter((owner) => hasStaleCollection(ledger, visibility, owner, relation.name));
  const collections = stale.flatMap((owner) => collectionOf(owner, relation) ?? []);
  const held = ref ? collections.flatMap((collection) => collection.getItems(false)).filter(isLoaded) : [];
  const putBack = collections.map(setChangesAside);
  try {
    const items = await load();
    // A read under `refresh` does not note what was loaded. These were, and a hidden to-one's key must stay.
    (ref ? [...held, ...items.filter(hidesKey)] : []).forEach((item) => wereLoaded?.set(item, true));
    for (const owner of reloading) {
      const collection = collectionOf(owner, relation);
      if (collection) {
        stampContents(collection, ledger.stampOfRelation(visibility, owner, relation));
      }
    }
    return items;
  } finally {
    // Asked for keys alone, MikroORM marks the items as not loaded, and then flushes all their values as changes.
    wereLoaded?.forEach((wasLoaded, item) => (helper(item).__initialized ||= wasLoaded));
    putBack.forEach((restore) => restore());
  }
}

async function populateToOne(
  { ledgers, sweeper }: Parts,
  reader: Reader,
  owners: Entity[],
  relation: Property,
  options: CallOptions,
  load: Load,
): Promise<Entity[]> {
  const { em, visibility } = reader;
  const ledger = ledgers.of(em);
  owners.forEach((owner) => undoHiding(ledger, visibility, owner, relation, options));
  const populated = await load();
  linkInverseSides(populated, relation);
  const stamp = ledger.stampOfRelation(visibility, owners[0], relation);
  // Without a condition of the caller's, a target that is still unloaded was asked for and not found.
  // MikroORM does not ask for owners that the path has passed already, and lists the others as `filtered`.
  const asked = new Set((options.filtered ?? owners) as Entity[]);
  const askedForAll =
    Utils.isEmpty(options.where) && !relation.embedded && owners.every((owner) => asked.has(owner));
  const doubtful = owners
    .flatMap<Entity>((owner) => targetOf(owner, relation) ?? [])
    .filter((target) => isStored(target) && !ledger.hasSeen(visibility, target));
  await sweeper.verify(
    reader,
    doubtful.filter((target) => helper(target).__initialized || !askedForAll),
  );
  for (const owner of owners) {
    const target = loadedInPlaceOf(em, targetOf(owner, relation));
    const isMissing = target
      ? isStored(target) &&
        (!ledger.hasSeen(visibility, target) || (askedForAll && !helper(target).__initialized))
      : owner[relation.name] === undefined && !holdsForeignKey(relation) && askedForAll;
    if (isMissing) {
      hide(em, owner, relation, stamp, visibility.via(undefined));
    }
  }
  return [...populated, ...doubtful.filter((target) => ledger.hasSeen(visibility, target))];
}

/** MikroORM sets a one-to-one's inverse side as it fills in the owning one, which it skips for a row that it has. */
function linkInverseSides(targets: readonly Entity[], relation: Property): void {
  for (const target of holdsForeignKey(relation) ? [] : targets) {
    const owner = targetOf(target, helper(target).__meta.properties[relation.mappedBy] as Property);
    if (owner && originalOf(owner)[relation.name] === undefined) {
      setSilently(originalOf(owner), relation, Reference.wrapReference(target, relation as never));
    }
  }
}

/** A reference that a rolled-back transaction made is in no identity map, so its row is loaded into another object. */
function loadedInPlaceOf(em: Em, target: Entity | undefined): Entity | undefined {
  const wrapped = target && helper(target);
  if (!wrapped || wrapped.__initialized || !wrapped.hasPrimaryKey()) {
    return target;
  }
  const { __meta: meta, __schema: schema } = wrapped;
  return em.getUnitOfWork(false).getById<Entity>(meta.class, wrapped.getPrimaryKeys(), schema) ?? target;
}
