import { helper, Reference } from '@mikro-orm/core';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import type { Em, Entity, Property } from '../orm/internals.js';
import type { Entry } from '../orm/model/catalogue.js';
import { type ForeignKey, isToOne, keyColumns, slotOf } from '../orm/model/relations.js';
import type { View } from '../orm/predicate/view.js';
import { remember } from '../orm/remember.js';
import { slot } from '../orm/slot.js';
import { keyOf, type Session } from '../orm/write/session.js';
import { type FlushPlan, notFound, type PlannedChange, type Write } from '../orm/write/write.js';
import type { LinkChecker, Target } from './link-checker.js';
import { type Ownership, SHARED } from './ownership.js';
import { type CheckedRow, RowCheck } from './row-check.js';
import { tenantText } from './tenant-column.js';

interface Lookup {
  readonly session: Session;
  readonly target: Target;
}

/** Gives new entities their tenant, and checks a flush as a whole before it writes. */
export class EntityStamps {
  /** The tenant in whose scope a new entity, or a bare reference, first came into an EntityManager. */
  private readonly origins = slot<object, string>();
  private readonly targeted = new WeakMap<Entry, boolean>();
  private readonly keys = new WeakMap<Entry, ForeignKey[]>();

  constructor(
    private readonly ownership: Ownership,
    private readonly links: LinkChecker,
  ) {}

  /** Without a tenant this does nothing until the entity is about to be written. */
  admit(em: Em, entity: Entity): void {
    const { engine, filter } = this.ownership;
    const wrapped = helper(entity);
    const { __managed: stored, __initialized: loaded } = wrapped;
    if (this.origins.get(wrapped) !== undefined || (stored && loaded)) {
      return;
    }
    const entry = engine.catalogue.get(wrapped.__meta);
    const binding = entry.bindings.get(filter);
    if (!binding) {
      return;
    }
    const view = engine.view();
    const tenant = this.ownership.peek(view);
    if (tenant === undefined) {
      // MikroORM would report the empty property first, and hide why it is empty.
      if (!stored && engine.operations.current() && this.ownership.isOn(view)) {
        this.ownership.currentId(view, entry);
      }
      return;
    }
    this.origins.set(wrapped, tenant);
    const column = binding.property;
    const [holder, key] = column && loaded ? slotOf(entity, column) : [];
    const named = holder && key !== undefined ? holder[key] : undefined;
    if (column && holder && key !== undefined && (named == null || this.means(view, entry, column, named))) {
      const id = this.propertyValue(view, entry, column);
      const related = isToOne(column) && !column.mapToPk && column.targetMeta;
      const target: unknown =
        related && em.getReference(related.class, id as never, { key: column.targetKey });
      holder[key] = target ? Reference.wrapReference(target as Entity, column as never) : id;
    }
  }

  defaults(entry: Entry): Entity {
    const view = this.ownership.engine.view();
    const column = entry.bindings.get(this.ownership.filter)?.property;
    return column && !column.embedded && this.ownership.isOn(view)
      ? { [column.name]: this.propertyValue(view, entry, column) }
      : {};
  }

  /** Stamps all rows or none, since MikroORM takes a batch's column from one key of the data. */
  stampRows(write: Write, check: RowCheck, rows: readonly CheckedRow[]): void {
    const { ownership } = this;
    const { view } = write.session;
    const isUnnamed = ({ entry, row }: CheckedRow): boolean => {
      const { column } = ownership.shapeOf(entry);
      return !!column && row[column.fieldNames[0]] == null;
    };
    const stamps = rows.some(isUnnamed);
    rows.forEach((checked, index) => {
      const { entry } = checked;
      const { column } = ownership.shapeOf(entry);
      if (entry.bindings.has(ownership.filter)) {
        ownership.currentId(view, entry);
      }
      if (stamps && column) {
        if (!isUnnamed(checked)) {
          check.namedTenant(checked);
        }
        write.assign(index, column, ownership.currentStored(view, entry, column));
      }
    });
  }

  /** Lets other rows of the same operation point at one that is about to be inserted. */
  expect(session: Session, check: RowCheck, checked: CheckedRow): void {
    const { entry, row } = checked;
    if (!this.isTargeted(entry)) {
      return;
    }
    const { column, links } = this.ownership.shapeOf(entry);
    const columns = keyColumns(entry.meta);
    const values = columns.map((name) => row[name]);
    const { text } = this.ownership.engine;
    const inOtherTable = links.some(
      ({ target }) => target.root.class === entry.meta.root.class && entry.meta.tptParent,
    );
    if (inOtherTable || values.some((value) => value == null || !text.isListable(value))) {
      return;
    }
    const on = this.ownership.isOn(session.view);
    const tenant = on ? SHARED : column && row[column.fieldNames[0]] != null && check.namedTenant(checked);
    if (typeof tenant === 'string') {
      this.links.assume(session, { meta: entry.meta, columns, values }, tenant);
    }
  }

  /** Looks up all of a flush's links at once, so that its statements, however many, need no query. */
  async checkFlush({ session, changes, links }: FlushPlan): Promise<void> {
    const { ownership } = this;
    const wanted: Lookup[] = [];
    for (const change of changes) {
      const { kind, entity, entry, row } = change;
      const own = session.forEntity(entity);
      const check = new RowCheck(ownership, this.links, own);
      const checked = { entry, row, partial: kind !== 'insert' };
      this.checkOrigin(session.view, change);
      if (kind === 'insert') {
        this.expect(own, check, checked);
      }
      for (const target of check.targetsOf(checked, this.keysToCheck(entry))) {
        wanted.push({ session: own, target });
      }
    }
    if (wanted.length + links.length === 0 && changes.length < 2) {
      return;
    }
    // A delete that follows another cannot tell a foreign row from one that a cascade has taken.
    const deletes = changes.filter(({ kind }) => kind === 'delete');
    const destroys = deletes.length > 1 && deletes.some(({ entry }) => !ownership.engine.keepsRow(entry));
    const required = [
      ...(destroys ? deletes.map(({ entity }) => entity) : []),
      ...links.flatMap(({ owner, added }) => [owner, ...added]),
    ]
      .filter((entity) => helper(entity).__managed && this.links.ofEntity(session.view, entity) === undefined)
      .flatMap((entity): Lookup[] => {
        const { meta, filters } = ownership.engine.catalogue.get(helper(entity).__meta);
        const target = { meta, columns: keyColumns(meta), values: keyOf(entity) };
        return filters.has(ownership.filter) ? [{ session: session.forEntity(entity), target }] : [];
      });
    for (const group of Map.groupBy([...wanted, ...required], (one) => one.session.schema).values()) {
      await this.links.find(
        group[0].session,
        group.map(({ target }) => target),
      );
    }
    const missing = required.find((one) => this.links.tenantOf(one.session, one.target) === undefined);
    if (missing) {
      throw notFound(missing.target.meta.className, ownership.filter.name);
    }
  }

  private isTargeted(entry: Entry): boolean {
    const { ownership } = this;
    return remember(this.targeted, entry, () =>
      ownership.engine.catalogue.entries.some((other) =>
        [...ownership.linksOf(other), ...ownership.shapeOf(other).links].some(
          ({ target }) => target.root.class === entry.meta.root.class,
        ),
      ),
    );
  }

  /** The keys to tenants' rows, except the one that is the tenant column. */
  private keysToCheck(entry: Entry): ForeignKey[] {
    return remember(this.keys, entry, () => {
      const tenantKey = entry.bindings.get(this.ownership.filter)?.property?.fieldNames.join();
      return this.ownership.linksOf(entry).filter(({ columns }) => columns.join() !== tenantKey);
    });
  }

  private checkOrigin(view: View, { kind, entity, entry }: PlannedChange): void {
    const { engine, filter } = this.ownership;
    const readIn = engine.provenance.get(entity);
    const origin = readIn ? this.ownership.peek(readIn) : this.origins.get(helper(entity));
    const current = this.ownership.peek(view);
    if (
      !entry.bindings.has(filter) ||
      origin === undefined ||
      current === undefined ||
      this.isSame(entry, origin, current)
    ) {
      return;
    }
    const { className } = entry.meta;
    throw kind === 'insert'
      ? new GlobalFilterError(
          'TENANT_MISMATCH',
          `A ${className} was created in one tenant's scope, and is being flushed in another's. Flush it in its own.`,
          { entity: className, filter: filter.name },
        )
      : notFound(className, filter.name);
  }

  private isSame(entry: Entry, one: string, other: string): boolean {
    const { engine, filter } = this.ownership;
    const binding = entry.bindings.get(filter);
    const column = binding?.property;
    if (one === other || column || !binding?.through?.targetMeta) {
      return one === other || (!!column && tenantText(one, column) === tenantText(other, column));
    }
    return this.isSame(engine.catalogue.get(binding.through.targetMeta), one, other);
  }

  /** Whether a scalar is the current tenant in another spelling, which the entity's type might not accept. */
  private means(view: View, entry: Entry, column: Property, named: unknown): boolean {
    const current = this.ownership.currentId(view, entry);
    return typeof named !== 'object' && tenantText(named, column) === tenantText(current, column);
  }

  private propertyValue(view: View, entry: Entry, column: Property): unknown {
    const stored = this.ownership.currentStored(view, entry, column);
    if (column.customType) {
      return column.customType.convertToJSValue(stored, this.ownership.engine.platform);
    }
    const type = (isToOne(column) ? column.targetMeta?.getPrimaryProp() : column)?.runtimeType;
    return type === 'string' ? String(stored) : type === 'number' ? Number(stored) : stored;
  }
}
