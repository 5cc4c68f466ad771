import { helper, ReferenceKind, Utils } from '@mikro-orm/core';
import type { Engine } from '../engine.js';
import { driverOf, type Em, type Entity, type Property } from '../internals.js';
import { holdsForeignKey, isToMany, isToOne } from '../model/relations.js';
import { newOperation, type Operation } from '../operation.js';
import type { View } from '../predicate/view.js';
import { collectionOf, isStale, prune } from './collections.js';
import { hide, isStored, originalOf, targetOf, unload } from './hidden-relations.js';

interface Link {
  readonly owner: Entity;
  readonly relation: Property;
  readonly targets: readonly Entity[];
}

const KEYS_PER_QUERY = 5000;

/** Only final once `verify` has run, or a query has asked for the entity. */
export function isHidden(engine: Engine, em: Em, view: View, entity: Entity): boolean {
  return isStored(entity) && !engine.ledgerOf(em).hasSeen(view, entity);
}

/** Asks the database which of these entities the view shows, and notes the answer in the ledger. */
export async function verify(engine: Engine, em: Em, view: View, entities: readonly Entity[]): Promise<void> {
  const ledger = engine.ledgerOf(em);
  const doubtful = [...new Set(entities)].filter((entity) => isHidden(engine, em, view, entity));
  const groups = Map.groupBy(doubtful, (entity) => `${helper(entity).__meta._id}:${helper(entity).__schema}`);
  for (const group of groups.values()) {
    const { __meta: own, __schema: schema } = helper(group[0]);
    const { meta } = engine.catalogue.get(own.class);
    const keyed = group.filter((entity) => helper(entity).hasPrimaryKey());
    for (let start = 0; start < keyed.length; start += KEYS_PER_QUERY) {
      const batch = keyed.slice(start, start + KEYS_PER_QUERY);
      const keys = batch.map((entity) => {
        const key = helper(entity).getPrimaryKey(true);
        return Utils.isPlainObject(key) ? Utils.getCompositeKeyValue(key, meta) : key;
      });
      const rows = await engine.operations.run({ ...newOperation(view, em), relations: true }, () =>
        driverOf(engine.orm).find(
          meta.class,
          { [Utils.getPrimaryKeyHash(meta.primaryKeys)]: { $in: keys } },
          { fields: meta.primaryKeys, schema, ctx: em.getTransactionContext(), em },
        ),
      );
      const hash = (row: Entity): string => Utils.getCompositeKeyHash(row, meta, false, undefined, true);
      const found = new Set(rows.map(hash));
      batch
        .filter((entity) => found.has(hash(em.getComparator().prepareEntity(entity))))
        .forEach((entity) => ledger.see(view, entity));
    }
  }
}

/** Sweeps from all that the operation has read so far. */
export function settle(engine: Engine, { em, view, reading }: Operation): Promise<void> | undefined {
  return em && reading && sweep(engine, em, view, reading.touched.splice(0));
}

/**
 * Results lead, through the identity map, to entities that were loaded in other scopes. This takes the hidden
 * ones out of their reach. There is nothing to wait for while an EntityManager has known only one view.
 */
export function sweep(engine: Engine, em: Em, view: View, results: Entity[]): Promise<void> | undefined {
  const ledger = engine.ledgerOf(em);
  ledger.compare(view);
  return ledger.epoch === 0 ? undefined : walk(engine, em, view, results);
}

async function walk(engine: Engine, em: Em, view: View, results: Entity[]): Promise<void> {
  const ledger = engine.ledgerOf(em);
  const { epoch } = ledger;
  const hides = (entity: Entity): boolean => isHidden(engine, em, view, entity);
  const visited = new Set<Entity>();
  let frontier = [...new Set(results)];
  while (frontier.length > 0) {
    frontier.forEach((entity) => visited.add(entity));
    const links = frontier.flatMap(loadedLinks);
    const exposed = links.map((link) => exposedBy(link));
    await verify(engine, em, view, exposed.flat());
    links.forEach((link, index) => cut(link, exposed[index].filter(hides)));
    frontier = [...new Set(links.flatMap(({ targets }) => targets))].filter(
      (target) =>
        helper(target).__initialized &&
        !hides(target) &&
        !visited.has(target) &&
        ledger.swept.get(target) !== epoch,
    );
  }
  visited.forEach((entity) => ledger.swept.set(entity, epoch));

  /** An unloaded target gives away only its key, which is no secret where the owner's own row holds it. */
  function exposedBy({ owner, relation, targets }: Link): readonly Entity[] {
    const collection = collectionOf(owner, relation);
    const keysAreSafe = collection
      ? !isStale(collection, ledger.stampOfRelation(view, owner, relation))
      : holdsForeignKey(relation);
    return keysAreSafe ? targets.filter((target) => helper(target).__initialized) : targets.map(originalOf);
  }

  function cut({ owner, relation }: Link, hidden: readonly Entity[]): void {
    const collection = collectionOf(owner, relation);
    if (hidden.length === 0) {
      return;
    } else if (collection) {
      prune(collection, hidden);
    } else if (!holdsForeignKey(relation)) {
      hide(em, owner, relation, ledger.stampOfRelation(view, owner, relation), view);
    } else {
      unload(em, owner, relation);
    }
  }
}

function loadedLinks(owner: Entity): Link[] {
  const properties = (helper(owner)?.__meta.props ?? []) as Property[];
  return properties.flatMap((relation): Link[] => {
    if (relation.embedded || relation.kind === ReferenceKind.SCALAR) {
      return [];
    }
    if (relation.kind === ReferenceKind.EMBEDDED) {
      return Utils.asArray((owner[relation.name] ?? []) as Entity[]).flatMap(loadedLinks);
    }
    const collection = isToMany(relation) ? collectionOf(owner, relation) : undefined;
    const target = isToOne(relation) ? targetOf(owner, relation) : undefined;
    const targets = collection?.isInitialized() ? collection.getItems(false) : target ? [target] : [];
    return targets.length > 0 ? [{ owner, relation, targets }] : [];
  });
}
