import { ChangeSetType } from '@mikro-orm/core';
import type { Entity, Meta, Property } from '../orm/internals.js';
import { keyColumns } from '../orm/model/relations.js';
import type { Table } from '../orm/predicate/sql-text.js';
import { keyOf, type Session } from '../orm/write/session.js';

/**
 * A flush deletes a row first where a new one takes its unique value, and the children that it has yet to move
 * still hold the old key. Gives the condition that spares them.
 */
export function staysWithParent(session: Session, key: Property, meta: Meta, child: Table): string {
  const unit = session.operation.flush && session.em?.getUnitOfWork(false);
  const changeSets = unit?.getChangeSets() ?? [];
  if (!unit || !changeSets.some(({ type, persisted }) => type === ChangeSetType.CREATE && !persisted)) {
    return '';
  }
  const updated = changeSets
    .flatMap((changeSet) => [changeSet, ...(changeSet.tptChangeSets ?? [])])
    .filter(({ type, payload }) => type !== ChangeSetType.CREATE && key.name in payload)
    .map(({ entity }) => entity);
  // A change to a unique key may be set aside for a statement of its own.
  const setAside = [...unit.getExtraUpdates()]
    .filter(([, names]) => [names].flat().includes(key.name))
    .map(([entity]) => entity);
  const keys = ([...updated, ...setAside] as Entity[])
    .filter((entity) => entity instanceof meta.root.class && session.forEntity(entity) === session)
    .map(keyOf);
  return keys.length > 0 ? `not (${session.engine.text.isAmong(child, meta, keyColumns(meta), keys)})` : '';
}
