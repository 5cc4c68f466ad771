import type { EntityInfo } from '../model/entity-info.js';
import { valueIn } from '../model/relations.js';
import type { Entity } from '../model/types.js';
import { unsafeWrite } from '../writes/refusals.js';
import { truncatedWith } from '../writes/truncate.js';
import type { Outcome } from '../writes/write-context.js';
import type { WriteRule } from '../writes/write-rules.js';
import type { StatementWrite, Write } from '../writes/write.js';
import { Deletion } from './deletion.js';
import { mayMeetDeletedLinks, relink } from './links.js';
import type { Mark } from './mark.js';
import type { Marker } from './marker.js';

/** Turns deletes into marks, whether or not their filters are on. */
export class SoftDeleteRule implements WriteRule {
  constructor(readonly marker: Marker) {}

  watches(info: EntityInfo): boolean {
    return this.marker.marks.of(info).length > 0;
  }

  keepsRow(info: EntityInfo): boolean {
    return this.ownMarks(info).length > 0;
  }

  isMarked(info: EntityInfo, entity: Entity): boolean {
    return this.ownMarks(info).some(({ property }) => valueIn(info.meta, entity, property));
  }

  concerns(write: Write): boolean {
    const { kind, builder } = write;
    return kind === 'delete' || kind === 'truncate' || !!builder?.onConflict || mayMeetDeletedLinks(write);
  }

  run(write: Write, next: () => Promise<Outcome>): Promise<Outcome> {
    const { kind, info, builder } = write;
    const { marks } = this.marker;
    if (kind === 'delete') {
      return Deletion.run(this.marker, builder as StatementWrite, next);
    }
    const kept = kind === 'truncate' && truncatedWith(write).find((other) => this.watches(other));
    if (kept) {
      const fault = `truncating it would destroy rows of ${kept.meta.className}. Delete them, and then purge.`;
      throw unsafeWrite(info.meta.className, marks.of(kept)[0].filter.name, fault);
    }
    if (builder?.onConflict) {
      const inTable = marks.of(info).filter(({ holder }) => holder.tableName === info.meta.tableName);
      builder.conflictIndexCondition = inTable[0]?.indexCondition() ?? '';
    }
    return mayMeetDeletedLinks(write) ? relink(this.marker, write, next) : next();
  }

  private ownMarks(info: EntityInfo): Mark[] {
    return this.marker.marks.of(info).filter((mark) => mark.info === info);
  }
}
