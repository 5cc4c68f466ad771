import type { Entity, Meta } from '../../model/types.js';
import type { Hook } from '../parts.js';
import { collectionOf, isStreamedAlone, setChangesAside } from './collection-contents.js';
import { takeTypeOfRow } from './other-types.js';
import { isOneToOne, isStored, setSilently } from './relation-values.js';
import { restoreStandIn, retireStandIns } from './stand-ins.js';
import { setRemoved } from './removed.js';

export interface Hydrator {
  hydrate(entity: Entity, meta: Meta, data: Entity, ...rest: unknown[]): void;
}

/** Keeps a read from changing what the next flush writes. */
export const keepPendingChanges: Hook<Hydrator, 'hydrate'> = ({ catalogue, operations }, hydrate) =>
  function (entity, meta, data, ...rest) {
    takeTypeOfRow(entity, meta);
    retireStandIns(entity);
    setRemoved(entity, false);
    let putBack: (() => void)[] | undefined;
    for (const relation of catalogue.find(meta)?.filteredRelations ?? []) {
      const value = data[relation.name];
      if (value === undefined || !entity[relation.name] || !operations.current()?.reading) {
        continue;
      }
      const collection = collectionOf(entity, relation);
      if (collection?.isDirty() && isStored(entity) && !isStreamedAlone(operations.current(), entity)) {
        (putBack ??= []).push(setChangesAside(collection));
      } else if (isOneToOne(relation) && value === null) {
        // The setter would unlink the hidden row, or remove it as an orphan.
        setSilently(entity, relation, null);
      } else if (isOneToOne(relation)) {
        restoreStandIn(entity, relation);
      }
    }
    hydrate.call(this, entity, meta, data, ...rest);
    putBack?.forEach((restore) => restore());
  };
