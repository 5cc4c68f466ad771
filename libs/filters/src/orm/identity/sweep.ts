import { helper, ReferenceKind, Utils } from '@mikro-orm/core';
import type { Engine } from '../engine.js';
import { driverOf, type Em, type Entity, type Property } from '../internals.js';
import { holdsForeignKey, isToMany, isToOne } from '../model/relations.js';
import { newOperation, type Operation } from '../operation.js';
import type { View } from '../predicate/view.js';
import { collectionOf, isGiven, isStale, prune, stampContents } from './collections.js';
import { hide, isStored, originalOf, targetOf, unload } from './hidden-relations.js';
import type { Ledger } from './ledger.js';

interface Link {
  readonly owner: Entity;
  readonly relation: Property;
  readonly targets: readonly Entity[];
}

/** An operation that reads into an EntityManager. */
export type Reader = Pick<Operation, 'view' | 'transaction'> & { readonly em: Em };

const KEYS_PER_QUERY = 5000;

/** Only final once `verify` has run, or a query has asked for the entity. */
export function isHidden(engine: Engine, em: Em, view: View, entity: Entity): boolean {
  return isStored(entity) && !engine.ledgerOf(em).hasSeen(view, entity);
}

/** Asks the database which of these entities the view shows, and notes the answer in the ledger. */
export async function verify(engine: Engine, reader: Reader, entities: readonly Entity[]): Promise<void> {
  const { em, view, transaction = em.getTransactionContext<unknown>() } = reader;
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
          { fields: meta.primaryKeys, schema, ctx: transaction, em },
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
export function settle(engine: Engine, operation: Operation): Promise<void> | undefined {
  const { em, reading } = operation;
  return em && reading && sweep(engine, { ...operation, em }, reading.touched.splice(0));
}

/**
 * Results lead, through the identity map, to entities that were loaded in other scopes. This takes the hidden
 * ones out of their reach. There is nothing to wait for while an EntityManager has known only one view.
 */
export function sweep(engine: Engine, reader: Reader, results: Entity[]): Promise<void> | undefined {
  const ledger = engine.ledgerOf(reader.em);
  ledger.compare(reader.view);
  return ledger.epoch === 0 ? undefined : walk(engine, reader, results);
}

/**
 * A stream's cursor holds its connection, so a sweep between two rows must send no query. This asks beforehand about
 * all that the rows can lead to, and gives the function that sweeps from the rows that have come since its last call.
 */
export async function sweepForStream(
  engine: Engine,
  reader: Reader,
  touched: Entity[],
): Promise<() => Promise<void>> {
  const { em, view } = reader;
  const ledger = engine.ledgerOf(em);
  ledger.compare(view);
  const known = em.getUnitOfWork(false).getIdentityMap().values() as Entity[];
  const loaded = new Set(known.filter((entity) => helper(entity).__initialized));
  const exposed =
    ledger.epoch === 0
      ? []
      : [...loaded, ...known.flatMap(loadedLinks).flatMap((link) => exposedBy(ledger, view, link))];
  await verify(engine, reader, exposed);
  const hidden = new Set(exposed.filter((entity) => isHidden(engine, em, view, entity)));
  const references = new Set(known.filter((entity) => !loaded.has(entity)));
  // A write between two rows makes the ledger forget. What another scope loads meanwhile counts as hidden.
  const wasVisible = (entity: Entity): boolean =>
    !hidden.has(entity) && (helper(entity).__initialized ? loaded.has(entity) : references.has(entity));
  return async () => {
    const results = touched.splice(0);
    results.forEach((entity) => ledger.hasSeen(view, entity) && (loaded.add(entity), hidden.delete(entity)));
    ledger.compare(view);
    if (ledger.epoch > 0) {
      await walk(engine, reader, results, wasVisible);
    }
  };
}

/** With `wasVisible` it asks that, and not the database. */
async function walk(
  engine: Engine,
  reader: Reader,
  results: Entity[],
  wasVisible?: (entity: Entity) => boolean,
): Promise<void> {
  const { em, view } = reader;
  const ledger = engine.ledgerOf(em);
  const { epoch } = ledger;
  const hides = (entity: Entity): boolean => isHidden(engine, em, view, entity) && !wasVisible?.(entity);
  const visited = new Set<Entity>();
  let frontier = [...new Set(results)];
  while (frontier.length > 0) {
    frontier.forEach((entity) => visited.add(entity));
    const links = frontier.flatMap(loadedLinks);
    const exposed = links.map((link) => exposedBy(ledger, view, link));
    if (!wasVisible) {
      await verify(engine, reader, exposed.flat());
    }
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

  function cut({ owner, relation }: Link, hidden: readonly Entity[]): void {
    const collection = collectionOf(owner, relation);
    if (hidden.length === 0) {
      return;
    } else if (collection) {
      const wasGiven = isGiven(collection);
      prune(collection, hidden);
      // This view keeps what the caller gave, less the hidden rows. Only a query can bring those back for another.
      if (wasGiven) {
        stampContents(collection, ledger.stampOfRelation(view, owner, relation));
      }
    } else if (!holdsForeignKey(relation)) {
      hide(em, owner, relation, ledger.stampOfRelation(view, owner, relation), view);
    } else {
      unload(em, owner, relation);
    }
  }
}

/** An unloaded target gives away only its key, which is no secret where the owner's own row holds it. */
function exposedBy(ledger: Ledger, view: View, { owner, relation, targets }: Link): readonly Entity[] {
  const collection = collectionOf(owner, relation);
  const keysAreSafe = collection
    ? !isStale(collection, ledger.stampOfRelation(view, owner, relation))
    : holdsForeignKey(relation);
  return keysAreSafe ? targets.filter((target) => helper(target).__initialized) : targets.map(originalOf);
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
