import { Reference } from '@mikro-orm/core';
import type { EntityInfo } from '../model/entity-info.js';
import { holderOf, isToOne, keyColumns } from '../model/relations.js';
import type { Em, Entity, Property } from '../model/types.js';
import { tenantText } from '../predicate/tenant-column.js';
import type { Visibility } from '../predicate/visibility.js';
import { cached } from '../support/cached.js';
import { privateField } from '../support/private-field.js';
import type { WriteContext, WriteTools } from '../writes/write-context.js';
import type { Write } from '../writes/write.js';
import type { LinkChecker } from './link-checker.js';
import { type Ownership, SHARED } from './ownership.js';
import type { CheckedRow, RowCheck } from './row-check.js';

/** Gives new entities their tenant as they come in, and new rows as they are written. */
export class EntityStamps {
  /** The tenant in whose scope a new entity, or a bare reference, first came into an EntityManager. */
  private readonly origins = privateField<object, string>();
  private readonly targeted = new WeakMap<EntityInfo, boolean>();

  constructor(
    private readonly ownership: Ownership,
    private readonly links: LinkChecker,
    private readonly tools: Pick<WriteTools, 'catalogue' | 'text' | 'operations' | 'memory'>,
  ) {}

  /** Notes the tenant in whose scope an entity comes in, and stamps a new one. Without a tenant, only a write throws. */
  admit(em: Em, entity: Entity): void {
    const { filter } = this.ownership;
    const { catalogue, operations, memory } = this.tools;
    const notes = memory.notesOn(entity);
    if (this.origins.get(notes) !== undefined) {
      return;
    }
    const stored = memory.hasRow(entity);
    const loaded = memory.isLoaded(entity);
    if (stored && loaded) {
      return;
    }
    const info = catalogue.get(memory.metaOf(entity));
    const binding = info.bindings.get(filter);
    if (!binding) {
      return;
    }
    const visibility = operations.visibility();
    const tenant = this.ownership.peek(visibility);
    if (tenant === undefined) {
      // MikroORM would report the empty property first, and hide why it is empty.
      if (!stored && operations.current() && this.ownership.isForOne(visibility)) {
        this.ownership.currentId(visibility, info);
      }
      return;
    }
    this.origins.set(notes, tenant);
    const column = binding.property;
    const [holder, key] = column && loaded ? holderOf(info.meta, entity, column) : [];
    const named = holder && key !== undefined ? holder[key] : undefined;
    if (
      column &&
      holder &&
      key !== undefined &&
      (named == null || this.means(visibility, info, column, named))
    ) {
      const id = this.propertyValue(visibility, info, column);
      const related = isToOne(column) && !column.mapToPk && column.targetMeta;
      const target: unknown =
        related && em.getReference(related.class, id as never, { key: column.targetKey });
      holder[key] = target ? Reference.wrapReference(target as Entity, column as never) : id;
    }
  }

  /** The tenant in whose scope the entity was last read, or else came in. */
  originOf(entity: Entity): string | undefined {
    const { memory } = this.tools;
    const readIn = memory.readUnder(entity);
    return readIn ? this.ownership.peek(readIn) : this.origins.get(memory.notesOn(entity));
  }

  defaults(info: EntityInfo): Entity {
    const visibility = this.tools.operations.visibility();
    const column = info.bindings.get(this.ownership.filter)?.property;
    return column && !column.embedded && this.ownership.isForOne(visibility)
      ? { [column.name]: this.propertyValue(visibility, info, column) }
      : {};
  }

  /** Stamps all rows or none, since MikroORM takes a batch's column from one key of the data. */
  stampRows(
    write: Write,
    check: RowCheck,
    all: readonly CheckedRow[],
    distinct: readonly CheckedRow[],
  ): void {
    const { ownership } = this;
    const { visibility } = write.context;
    const isUnnamed = ({ info, row }: CheckedRow): boolean => {
      const { column } = ownership.shapeOf(info);
      return !!column && row[column.fieldNames[0]] == null;
    };
    const needsStamps = distinct.some(isUnnamed);
    const stamps = new Map<EntityInfo, { column: Property; stored: unknown }>();
    for (const checked of distinct) {
      const { info } = checked;
      const { column } = ownership.shapeOf(info);
      if (info.bindings.has(ownership.filter)) {
        ownership.currentId(visibility, info);
      }
      if (needsStamps && column) {
        if (!isUnnamed(checked)) {
          check.namedTenant(checked);
        }
        stamps.set(info, { column, stored: ownership.currentStored(visibility, info, column) });
      }
    }
    all.forEach(({ info }, index) => {
      const stamp = stamps.get(info);
      if (stamp) {
        write.assign(index, stamp.column, stamp.stored);
      }
    });
  }

  /** Lets other rows of the same operation point at one that is about to be inserted. */
  expect(context: WriteContext, check: RowCheck, checked: CheckedRow): void {
    const { info, row } = checked;
    if (!this.isTargeted(info)) {
      return;
    }
    const { column, links } = this.ownership.shapeOf(info);
    const columns = keyColumns(info.meta);
    const values = columns.map((name) => row[name]);
    const { text } = this.tools;
    const inOtherTable = links.some(
      ({ target }) => target.root.class === info.meta.root.class && info.meta.tptParent,
    );
    if (inOtherTable || values.some((value) => value == null || !text.isListable(value))) {
      return;
    }
    const isNamed = column && (row[column.fieldNames[0]] != null || this.ownership.mayBeShared(info));
    const tenant = this.ownership.isForOne(context.visibility)
      ? SHARED
      : isNamed && check.namedTenant(checked);
    if (typeof tenant === 'string') {
      this.links.assume(context, { meta: info.meta, columns, values }, tenant);
    }
  }

  private isTargeted(info: EntityInfo): boolean {
    const { ownership } = this;
    return cached(this.targeted, info, () =>
      this.tools.catalogue.entities.some((other) =>
        [...ownership.linksOf(other), ...ownership.shapeOf(other).links].some(
          ({ target }) => target.root.class === info.meta.root.class,
        ),
      ),
    );
  }

  /** Whether a scalar is the current tenant in another spelling, which the entity's type might not accept. */
  private means(visibility: Visibility, info: EntityInfo, column: Property, named: unknown): boolean {
    const current = this.ownership.currentId(visibility, info);
    return typeof named !== 'object' && tenantText(named, column) === tenantText(current, column);
  }

  private propertyValue(visibility: Visibility, info: EntityInfo, column: Property): unknown {
    const stored = this.ownership.currentStored(visibility, info, column);
    if (column.customType) {
      return column.customType.convertToJSValue(stored, this.tools.text.platform);
    }
    const type = (isToOne(column) ? column.targetMeta?.getPrimaryProp() : column)?.runtimeType;
    return type === 'string' ? String(stored) : type === 'number' ? Number(stored) : stored;
  }
}
