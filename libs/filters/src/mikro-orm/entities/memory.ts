import { ChangeSetType, helper, Reference } from '@mikro-orm/core';
import type { Ledgers } from '../../identity/ledgers.js';
import { holderOf, keyColumns } from '../../model/relations.js';
import type { Entity, Meta } from '../../model/types.js';
import type { Operations } from '../../predicate/operations.js';
import { onRollback } from '../../writes/journal.js';
import type { Memory } from '../../writes/memory.js';
import type { Orm } from '../internal-types.js';
import { byTable } from './change-sets.js';
import { changesOf } from './edits.js';
import { detach } from './detach.js';
import { isLoaded, isStored } from './relation-values.js';
import { keyOf } from './keys.js';
import { setRemoved } from './removed.js';

export function metaOf(entity: Entity): Meta {
  return helper(entity).__meta;
}

export function entityMemory(orm: Orm, operations: Operations, ledgers: Ledgers): Memory {
  const memory: Memory = {
    metaOf,
    hasRow: isStored,
    isLoaded,
    keyOf,
    schemaOf: (entity) => helper(entity).__schema,
    storedValue: (entity, { name }) => helper(entity).__originalEntityData?.[name],
    isChanged: (entity, { name }) => name in changesOf(orm, entity),
    readUnder: (entity) => ledgers.readUnder(entity),
    notesOn: helper,

    find(place, meta, columns, values) {
      const unit = place.em?.getUnitOfWork(false);
      const schema = orm.driver.getSchemaName(meta, { schema: place.schema });
      if (columns.join() === keyColumns(meta).join()) {
        return unit?.getById(meta.class, values.length > 1 ? values : values[0], schema, true);
      }
      const key = meta.root.targetKeys?.find(
        (name) => meta.properties[name]?.fieldNames.join() === columns.join(),
      );
      return key === undefined ? undefined : unit?.getByKey(meta.class, key, values[0], schema, true);
    },

    holdsAny: (em, meta) => !!em?.getUnitOfWork(false).getIdentityMap().getStore(meta.root).size,

    aboutToMove(em, key) {
      const unit = em.getUnitOfWork(false);
      const changeSets = unit.getChangeSets();
      if (!changeSets.some(({ type, persisted }) => type === ChangeSetType.CREATE && !persisted)) {
        return [];
      }
      const updated = changeSets
        .flatMap(byTable)
        .filter(({ type, payload }) => type !== ChangeSetType.CREATE && key.name in payload)
        .map(({ entity }) => entity);
      // A change to a unique key may be set aside for a statement of its own.
      const setAside = [...unit.getExtraUpdates()]
        .filter(([, names]) => [names].flat().includes(key.name))
        .map(([entity]) => entity);
      return [...updated, ...setAside] as Entity[];
    },

    removedBy: (em) =>
      em
        .getUnitOfWork(false)
        .getChangeSets()
        .filter(({ type }) => type === ChangeSetType.DELETE || type === ChangeSetType.DELETE_EARLY)
        .map(({ entity }) => entity as Entity),

    noteWrite(meta, columns) {
      const em = operations.current()?.em;
      if (em) {
        ledgers.of(em).noteWrite(meta, columns);
      }
    },

    noteInsert(meta) {
      const { em, plainRows } = operations.current() ?? {};
      if (em) {
        ledgers.of(em).noteInsert(meta, !plainRows);
      }
    },

    noteMarked({ em }, meta, columns, keys) {
      if (em) {
        ledgers.of(em).noteMarked(meta, columns, keys);
      }
    },

    distrust: (entity) => ledgers.noteRead(entity, undefined),

    noteRollback: (em) => ledgers.of(em).forget(),

    setStored({ em, transaction }, entity, property, stored) {
      const [holder, key] = holderOf(helper(entity).__meta, entity, property);
      const wrapped = helper(entity);
      const { name, customType } = property;
      if (!holder || !wrapped.__originalEntityData) {
        return;
      }
      const [value, snapshot]: unknown[] = [holder[key], wrapped.__originalEntityData[name]];
      onRollback(transaction, () => {
        holder[key] = value;
        Object.assign(wrapped.__originalEntityData ?? {}, { [name]: snapshot });
      });
      const target = stored !== null && !property.mapToPk && property.targetMeta;
      if (target && em) {
        const reference = em.getReference<Entity>(target.class, stored as never, {
          convertCustomTypes: true,
        });
        holder[key] = Reference.wrapReference(reference, property as never);
      } else {
        holder[key] =
          stored !== null && customType
            ? customType.convertToJSValue(stored, orm.driver.getPlatform())
            : stored;
      }
      wrapped.__originalEntityData[name] = (orm.em.getComparator().prepareEntity(entity) as Entity)[name];
    },

    noteRestored: ({ transaction }, entity) => setRemoved(entity, false, transaction),

    // A transaction's fork shares its entities with its parents, whose next flush would insert them again.
    drop({ em: own, schema, transaction }, destroyed) {
      for (const em of ledgers.withParents(own)) {
        const place = { em, schema: schema ?? em.schema, transaction };
        const loaded = destroyed.flatMap(([meta, keys]) =>
          (memory.holdsAny(em, meta) ? keys : []).flatMap<Entity>(
            (key) => memory.find(place, meta, keyColumns(meta), key) ?? [],
          ),
        );
        onRollback(transaction, detach(em, loaded));
      }
    },
  };
  return memory;
}
