import type { FilterDefinition } from '../definition/define-filter.js';
import { mistake } from '../model/bindings.js';
import type { EntityInfo } from '../model/entity-info.js';
import { keyColumns, tableHolding, tableOf } from '../model/relations.js';
import type { Meta, Property } from '../model/types.js';
import { allOf, anyOf, type SqlText, type Table } from '../predicate/sql-text.js';
import { deviatingSubtypes, isA } from '../predicate/subtypes.js';
import { type Assignments, valueSql } from './assignments.js';
import { type Companion, companionsOf, type Stamps } from './companions.js';
import { isFlag, type SoftDeleteFilterOptions } from './soft-delete-filter.js';

/** A delete, or a restore of what went with rows whose times have this precision. */
export type Change =
  | { readonly kind: 'delete'; readonly time: Date; readonly stamps: Stamps }
  | { readonly kind: 'restore'; readonly time: Date; readonly precision: number | undefined };

/** The column that marks the rows of one entity, and of the subtypes that share it, as deleted. */
export class Mark {
  /** The entity whose table has the column. */
  readonly holder: Meta;
  readonly column: string;
  /** Digits after the second that the column keeps. Undefined for a boolean. */
  readonly precision: number | undefined;
  readonly version: Property | undefined;
  readonly companions: readonly Companion[];

  private constructor(
    private readonly text: SqlText,
    readonly filter: FilterDefinition & SoftDeleteFilterOptions,
    readonly info: EntityInfo,
    readonly property: Property,
    private readonly others: readonly EntityInfo[],
  ) {
    const { meta } = info;
    const version = meta.properties[meta.versionProperty] as Property | undefined;
    this.holder = tableOf(meta, property);
    this.companions = companionsOf(filter, info, property);
    this.column = property.fieldNames[0];
    this.precision = isFlag(property)
      ? undefined
      : Number(/\((\d)\)/.exec(property.columnTypes[0])?.[1] ?? 6);
    this.version =
      version && tableHolding(meta, version).tableName === this.holder.tableName ? version : undefined;
  }

  /** One for most entities. A hierarchy whose subtypes differ has several, and they may not cover it. */
  static allOf(text: SqlText, filter: FilterDefinition, info: EntityInfo): Mark[] {
    const property = info.bindings.get(filter)?.property;
    if (
      property &&
      !isFlag(property) &&
      !(/^timestamp/i.test(property.columnTypes[0]) && property.nullable)
    ) {
      const fault = `'${property.name}' must be a nullable timestamp or a boolean.`;
      throw mistake('INVALID_CONFIGURATION', info.meta, filter, fault);
    }
    const others = deviatingSubtypes(filter, info);
    const own = property ? [new Mark(text, filter, info, property, others)] : [];
    return [...own, ...others.flatMap((subtype) => Mark.allOf(text, filter, subtype))];
  }

  get hasExceptions(): boolean {
    return this.others.length > 0;
  }

  /** Whether it marks every row of this entity, in the entity's own table. */
  covers(info: EntityInfo): boolean {
    return this.info === info && !this.hasExceptions && this.holder.tableName === info.meta.tableName;
  }

  /** True for the rows of `meta`'s table that are this mark's. */
  appliesTo(meta: Meta, table: Table): string {
    const { text, info } = this;
    const whole =
      meta.root.inheritanceType === 'sti'
        ? info.meta.class === meta.root.class
        : info.meta.class === meta.class;
    return allOf([
      whole || !meta.root.inheritanceType ? '' : isA(text, meta, table, info),
      ...this.others.map((other) => `not (${isA(text, meta, table, other)})`),
    ]);
  }

  isLive(table: Table): string {
    return `${this.text.column(table, this.column)} ${this.precision === undefined ? 'is not true' : 'is null'}`;
  }

  isDeleted(table: Table): string {
    return `${this.text.column(table, this.column)} ${this.precision === undefined ? 'is true' : 'is not null'}`;
  }

  /** As the condition of a partial index would say it. */
  indexCondition(): string {
    return `${this.text.quote(this.column)} ${this.precision === undefined ? '= false' : 'is null'}`;
  }

  /** When the row was deleted, which a boolean cannot tell. */
  time(table: Table): string {
    const column = this.text.column(table, this.column);
    if (this.precision === undefined) {
      return 'cast(null as timestamptz)';
    }
    return /^timestamptz|with time zone/i.test(this.property.columnTypes[0])
      ? column
      : `(${column} at time zone 'UTC')`;
  }

  /** What the column holds after the change. */
  valueAfter({ kind, time }: Change): Date | boolean | null {
    if (this.precision === undefined) {
      return kind === 'delete';
    }
    return kind === 'delete' ? time : null;
  }

  /**
   * What the change writes to the mark's own table. The version moves on too, so that a writer who holds the row
   * from before fails as after a real delete.
   */
  assignments(table: Table, change: Change, locks: boolean): Assignments {
    const { text, version } = this;
    const value = text.literal(this.valueAfter(change));
    const assignments = this.companionsIn(this.holder, table, change);
    assignments.set(this.column, [
      ...(locks ? [{ when: this.lock(table), value }] : []),
      { when: '', value },
    ]);
    if (version) {
      const [name] = version.fieldNames;
      const step = version.runtimeType === 'Date' ? `interval '${tickOf(version)} milliseconds'` : '1';
      assignments.set(name, [{ when: '', value: `${text.column(table, name)} + ${step}` }]);
    }
    return assignments;
  }

  companionsIn(holder: Meta, table: Table, change: Change): Assignments {
    const assignments: Assignments = new Map();
    for (const companion of this.companions.filter((each) => each.holder.tableName === holder.tableName)) {
      const { property, types } = companion;
      const forAll = types.includes(this.info) || holder.root.inheritanceType !== 'sti';
      const when = forAll ? '' : anyOf(types.map((type) => isA(this.text, holder, table, type)));
      const value = valueSql(this.text, companionValue(companion, change));
      assignments.set(property.fieldNames[0], [{ when, value }]);
    }
    return assignments;
  }

  /**
   * A plain update does not wait for a transaction that is adding a child to the row, and the cascade would miss
   * that child. `for update` does wait. It goes in the `set`, which is evaluated for the matching rows alone.
   */
  private lock(table: Table): string {
    const columns = keyColumns(this.holder);
    const { source } = this.text.follow(table, { columns, target: this.holder, targetColumns: columns });
    return `exists (select 1 from ${source} for update)`;
  }
}

export function companionValue(companion: Companion, change: Change): unknown {
  if (!companion.stamp) {
    return change.time;
  }
  return change.kind === 'delete' ? change.stamps.get(companion) : null;
}

/**
 * The next version, by the same step as `assignments`. It counts from the entity's value and not the row's, so an
 * outdated entity still fails its optimistic lock.
 */
export function nextVersion(version: Property, held: unknown): unknown {
  if (held instanceof Date) {
    return new Date(held.getTime() + tickOf(version));
  }
  return typeof held === 'number' ? held + 1 : String(BigInt(held as bigint | string) + 1n);
}

/** The least number of milliseconds that both the column and a Date can tell. */
function tickOf({ length = 3 }: Property): number {
  return 10 ** (3 - Math.min(length, 3));
}
