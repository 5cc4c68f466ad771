import { helper, ReferenceKind, Utils } from '@mikro-orm/core';
import type { EntityGraph, Link, Reader } from '../../identity/entity-graph.js';
import type { Stamp } from '../../identity/ledger.js';
import type { Ledgers } from '../../identity/ledgers.js';
import type { Catalogue } from '../../model/catalogue.js';
import { holdsForeignKey, isToMany, isToOne, linkingProperties } from '../../model/relations.js';
import type { Entity, Meta, Property } from '../../model/types.js';
import { newOperation } from '../../predicate/operation.js';
import type { Operations } from '../../predicate/operations.js';
import { cached } from '../../support/cached.js';
import type { Driver } from '../internal-types.js';
import { collectionOf, isGiven, isStale, prune, stampContents } from './collection-contents.js';
import { hide } from './hidden-relations.js';
import { entitiesIn, isLoaded, isStored, targetOf } from './relation-values.js';
import { originalOf, unload } from './stand-ins.js';

const KEYS_PER_QUERY = 5000;

export function entityGraph(
  driver: Driver,
  catalogue: Catalogue,
  operations: Operations,
  ledgers: Ledgers,
): EntityGraph {
  const stampOf = ({ em, visibility }: Reader, { owner, relation }: Link): Stamp =>
    ledgers.of(em).stampOfRelation(visibility, owner, relation);

  return {
    entitiesIn,
    hasRow: isStored,
    isLoaded,
    linksOf: loadedLinks,

    // An unloaded target gives away only its key, which is no secret where the owner's own row holds it.
    exposedBy(reader, link) {
      const collection = collectionOf(link.owner, link.relation);
      const keysAreSafe = collection
        ? !isStale(collection, stampOf(reader, link))
        : holdsForeignKey(link.relation);
      return keysAreSafe ? link.targets.filter(isLoaded) : link.targets.map(originalOf);
    },

    async findVisible(
      { em, visibility, transaction = em.getTransactionContext<unknown>() },
      entities,
      found,
    ) {
      const groups = Map.groupBy(
        entities,
        (entity) => `${helper(entity).__meta._id}:${helper(entity).__schema}`,
      );
      for (const group of groups.values()) {
        const { __meta: own, __schema: schema } = helper(group[0]);
        const { meta } = catalogue.get(own.class);
        const keyed = group.filter((entity) => helper(entity).hasPrimaryKey());
        for (let start = 0; start < keyed.length; start += KEYS_PER_QUERY) {
          const batch = keyed.slice(start, start + KEYS_PER_QUERY);
          const keys = batch.map((entity) => {
            const key = helper(entity).getPrimaryKey(true);
            return Utils.isPlainObject(key) ? Utils.getCompositeKeyValue(key, meta) : key;
          });
          const rows = await operations.run({ ...newOperation(visibility, em), relations: true }, () =>
            driver.find(
              meta.class,
              { [Utils.getPrimaryKeyHash(meta.primaryKeys)]: { $in: keys } },
              { fields: meta.primaryKeys, schema, ctx: transaction, em },
            ),
          );
          const hash = (row: Entity): string => Utils.getCompositeKeyHash(row, meta, false, undefined, true);
          const visible = new Set(rows.map(hash));
          batch
            .filter((entity) => visible.has(hash(em.getComparator().prepareEntity(entity))))
            .forEach(found);
        }
      }
    },

    cut(reader, link, hidden) {
      const { owner, relation } = link;
      const collection = collectionOf(owner, relation);
      if (collection) {
        const wasGiven = isGiven(collection);
        prune(collection, hidden);
        // This reader keeps what the caller filled in, less the hidden rows. Another reader has to query for those.
        if (wasGiven) {
          stampContents(collection, stampOf(reader, link));
        }
      } else if (!holdsForeignKey(relation)) {
        hide(reader.em, owner, relation, stampOf(reader, link), reader.visibility);
      } else {
        unload(reader.em, owner, relation);
      }
    },
  };
}

const linking = new WeakMap<Meta, Property[]>();

function loadedLinks(owner: Entity, links: Link[] = []): Link[] {
  const meta = helper(owner)?.__meta as Meta | undefined;
  for (const relation of meta ? cached(linking, meta, linkingProperties) : []) {
    if (relation.kind === ReferenceKind.EMBEDDED) {
      Utils.asArray((owner[relation.name] ?? []) as Entity[]).forEach((part) => loadedLinks(part, links));
      continue;
    }
    const collection = isToMany(relation) ? collectionOf(owner, relation) : undefined;
    const target = isToOne(relation) ? targetOf(owner, relation) : undefined;
    const targets = collection?.isInitialized() ? collection.getItems(false) : target ? [target] : [];
    if (targets.length > 0) {
      links.push({ owner, relation, targets });
    }
  }
  return links;
}
