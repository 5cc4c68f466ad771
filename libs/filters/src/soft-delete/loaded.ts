import { keyColumns } from '../model/relations.js';
import type { Property } from '../model/types.js';
import type { WriteContext } from '../writes/write-context.js';
import { type Change, companionValue, type Mark, nextVersion } from './mark.js';
import { keysOf, type Rows } from './reach.js';

/**
 * Brings loaded entities up to date, since a later read would not overwrite their old mark.
 * Call it after the last statement, because one that fails undoes those before it.
 */
export function noteChanged(
  context: WriteContext,
  mark: Mark,
  rows: Rows & { readonly count: number },
  change: Change,
): void {
  const { holder, property, version, companions } = mark;
  const { memory, catalogue } = context;
  const columns = keyColumns(holder);
  const keys = keysOf(rows);
  const written = [mark.column, ...companions.map((each) => each.property.fieldNames[0])];
  if (change.kind === 'restore') {
    // It also changes other entities: one whose inverse one-to-one was null leads to the row again.
    memory.noteWrite(holder, written);
  } else {
    // A statement with a `returning` of its own gives rows also where no keys were asked for.
    const areKnown = keys.length === rows.count && !keys[0]?.includes(undefined);
    memory.noteMarked(context, holder, written, areKnown ? keys : undefined);
  }
  for (const key of memory.holdsAny(context.em, holder) ? keys : []) {
    const entity = memory.find(context, holder, columns, key);
    if (entity && change.kind === 'restore') {
      memory.noteRestored(context, entity);
    }
    if (!entity || !memory.isLoaded(entity)) {
      continue;
    }
    memory.setStored(context, entity, property, mark.valueAfter(change));
    const held = version && entity[version.name];
    if (version && held != null) {
      memory.setStored(context, entity, version, nextVersion(version, held));
    }
    const type = catalogue.get(memory.metaOf(entity));
    for (const companion of companions) {
      // A value that the application has set stays, for the flush to write.
      if (companion.types.includes(type) && !memory.isChanged(entity, companion.property)) {
        memory.setStored(
          context,
          entity,
          companion.property,
          asRead(companion.property, companionValue(companion, change)),
        );
      }
    }
  }
}

/** JSON is written as text, and the driver parses it when it is read. */
function asRead({ columnTypes }: Property, written: unknown): unknown {
  return typeof written === 'string' && /^jsonb?$/i.test(columnTypes[0]) ? JSON.parse(written) : written;
}
