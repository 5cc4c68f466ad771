import { GlobalFilterError } from '../definition/global-filter.error.js';
import type { EntityInfo } from '../model/entity-info.js';
import { columnsOf, type ForeignKey } from '../model/relations.js';
import { textOf } from '../predicate/sql-text.js';
import { cached } from '../support/cached.js';
import { notFound, unsafeWrite } from '../writes/refusals.js';
import type { Check, Row, WriteContext } from '../writes/write-context.js';
import { deferLink } from './deferred-links.js';
import type { LinkChecker } from './link-checker.js';
import { recheckLinks } from './recheck-links.js';
import { keyOf, type Target } from './targets.js';
import { NOBODY, type Ownership, SHARED } from './ownership.js';
import { tenantText } from '../predicate/tenant-column.js';

export interface CheckedRow {
  readonly info: EntityInfo;
  readonly row: Row;
  /** An update leaves the columns that it does not name as they are. */
  readonly partial: boolean;
}

interface Link {
  readonly key: ForeignKey;
  readonly target: Target;
}

/** A foreign key whose value only the database knows: raw SQL, or one part of a composite key. */
const OPAQUE = Symbol('opaque');

/** Judges the values that a write gives to the tenant column and to foreign keys. */
export class RowCheck {
  private readonly linked = new Map<ForeignKey, { info: EntityInfo; targets: Map<string, Target> }>();

  constructor(
    readonly ownership: Ownership,
    private readonly links: LinkChecker,
    private readonly context: WriteContext,
  ) {}

  /** The row that this key is set to point at, if any. */
  targetOf({ info, row, partial }: CheckedRow, key: ForeignKey): Target | typeof OPAQUE | undefined {
    const { discriminator } = key;
    const { column } = this.ownership.shapeOf(info);
    const values: unknown[] = [];
    let isSet = false;
    let isOpaque = false;
    let isEmpty = false;
    for (const name of discriminator ? columnsOf(key) : key.columns) {
      isSet ||= name !== column?.fieldNames[0] && row[name] !== undefined;
      values.push(unwrap(row[name]));
    }
    if (!isSet) {
      return undefined;
    }
    const at = column ? key.columns.indexOf(column.fieldNames[0]) : -1;
    if (
      column &&
      at >= 0 &&
      row[key.columns[at]] === undefined &&
      this.ownership.isForOne(this.context.visibility)
    ) {
      values[at] = this.ownership.currentStored(this.context.visibility, info, column);
    }
    for (const value of values) {
      isEmpty ||= value === null || (value === undefined && !partial);
      isOpaque ||= value === undefined || !this.context.text.isListable(value);
    }
    if (isEmpty || isOpaque) {
      return isEmpty ? undefined : OPAQUE;
    }
    if (discriminator && String(values.pop()) !== discriminator.value) {
      return undefined;
    }
    return { meta: key.target, columns: key.targetColumns, values, loose: this.ownership.isLoose(info, key) };
  }

  targetsOf(checked: CheckedRow, keys = this.ownership.shapeOf(checked.info).links): Target[] {
    return keys.map((key) => this.targetOf(checked, key)).filter((target) => typeof target === 'object');
  }

  opaqueKeys(checked: CheckedRow): ForeignKey[] {
    return this.ownership.shapeOf(checked.info).links.filter((key) => this.targetOf(checked, key) === OPAQUE);
  }

  /**
   * After `check`: a link's ends, where each may be allowed and the pair not, as two tenants of a list or two shared
   * rows. A statement may change one end and leave the other, so only the written row shows the pair.
   */
  endsToJudgeTogether(rows: readonly CheckedRow[]): readonly ForeignKey[] {
    const { ownership, context } = this;
    const isInDoubt = (checked: CheckedRow): boolean =>
      !ownership.isForOne(context.visibility) ||
      this.opaqueKeys(checked).length > 0 ||
      this.targetsOf(checked).some((target) => this.links.tenantOf(context, target) === NOBODY);
    const ends = rows[0] && ownership.isBareLink(rows[0].info) ? ownership.shapeOf(rows[0].info).links : [];
    return ends.length > 1 && ownership.isOn(context.visibility) && rows.some(isInDoubt) ? ends : [];
  }

  /** The keys by which some of these rows point at others of them. */
  keysAmong(rows: readonly CheckedRow[]): ForeignKey[] {
    const keys = new Set(
      rows.flatMap(({ info }) =>
        this.ownership
          .shapeOf(info)
          .links.filter(
            ({ target }) =>
              target.root.class === info.meta.root.class && target.tableName === info.meta.tableName,
          ),
      ),
    );
    return [...keys].filter((key) => {
      const listed = new Set(
        rows.map(({ row }) => key.targetColumns.map((name) => textOf(row[name])).join()),
      );
      return rows.some((checked) =>
        this.targetsOf(checked, [key]).some(({ values }) => listed.has(values.map(textOf).join())),
      );
    });
  }

  /** Refuses bad rows. Unless the scope has one tenant, gives the tenant that each row's values tie it to. */
  async check(
    rows: readonly CheckedRow[],
    except: readonly ForeignKey[] = [],
  ): Promise<(string | undefined)[]> {
    const named = rows.map((checked) => this.namedTenant(checked));
    const links = rows.map((checked) => {
      const own: Link[] = [];
      for (const key of this.ownership.shapeOf(checked.info).links) {
        const target = except.includes(key) ? undefined : this.targetOf(checked, key);
        if (typeof target === 'object') {
          const { targets } = cached(this.linked, key, () => ({
            info: checked.info,
            targets: new Map<string, Target>(),
          }));
          targets.set(keyOf(target), target);
          own.push({ key, target });
        }
      }
      return own;
    });
    await this.links.find(
      this.context,
      [...this.linked.values()].flatMap(({ targets }) => [...targets.values()]),
    );
    return rows.map((checked, index) => this.checkLinks(checked, links[index], named[index]));
  }

  /** For just after the write: whether the targets that `check` has seen still have the same tenants. */
  rechecks(): Check[] {
    const { ownership, links, context } = this;
    return [...this.linked].flatMap(([key, { info, targets }]) =>
      ownership.tiesTenants(info, key)
        ? []
        : recheckLinks(ownership, links, context, [...targets.values()], ownership.locksTarget(info, key)),
    );
  }

  /** After an insert of all the rows: later statements of a flush need not check these targets again. */
  noteInserted(): void {
    for (const [key, { info, targets }] of this.linked) {
      if (this.ownership.locksTarget(info, key) && !this.ownership.tiesTenants(info, key)) {
        targets.forEach((target) => this.links.noteLocked(this.context, target));
      }
    }
  }

  private checkLinks(
    { info, row, partial }: CheckedRow,
    links: readonly Link[],
    named: string | undefined,
  ): string | undefined {
    const { ownership, context } = this;
    const { filter } = ownership;
    // A row outside the filter may point anywhere, but a link must not join two tenants.
    const tied = info.filters.has(filter) || !!info.meta.pivotTable;
    let tenant = named;
    let toSharedRows = 0;
    for (const { key, target } of links) {
      const other = this.links.tenantOf(context, target);
      // A missing target may be checked at the commit instead. Unless the scope has one tenant, that takes an insert
      // which names its tenant, or a row that belongs to none.
      const mayWait =
        other === undefined && (ownership.isForOne(context.visibility) || !tied || (!partial && !!named));
      if (mayWait && deferLink(ownership, this.links, context, { info, key, target, tenant })) {
        continue;
      }
      // A row under a shared parent is shared too, and no tenant may make one.
      const isShared = other === NOBODY && ownership.shapeOf(info).parents.includes(key);
      const binds = other !== SHARED && (other !== NOBODY || isShared);
      const isRefused = isShared && ownership.isOn(context.visibility);
      if (other === undefined || isRefused || (binds && tenant !== undefined && other !== tenant)) {
        throw notFound(target.meta.className, filter.name);
      }
      tenant = tied && binds ? other : tenant;
      toSharedRows += Number(other === NOBODY);
    }
    // Nor a link among shared rows, which every tenant would see. A change to one end is judged once it is written.
    const isGiven = ({ columns }: ForeignKey): boolean => columns.every((name) => row[name] !== undefined);
    if (
      toSharedRows > 0 &&
      toSharedRows === links.length &&
      ownership.isBareLink(info) &&
      (!partial || ownership.shapeOf(info).links.every(isGiven)) &&
      ownership.isOn(context.visibility)
    ) {
      throw notFound(links[0].target.meta.className, filter.name);
    }
    return tenant;
  }

  /** Whether the row would lose the key that gives it its tenant. */
  emptiesParent(checked: CheckedRow): boolean {
    const { info, row, partial } = checked;
    const { parents } = this.ownership.shapeOf(info);
    return (
      parents.length > 0 &&
      (!partial || parents[0].columns.some((name) => row[name] !== undefined)) &&
      parents.every((key) => this.targetOf(checked, key) === undefined)
    );
  }

  /** Refuses a wrong or missing tenant. Unless the scope has one, gives the one that the row names. */
  namedTenant(checked: CheckedRow): string | undefined {
    const { info, row, partial } = checked;
    const { ownership, context } = this;
    const { parents, column: own, updatedColumn } = ownership.shapeOf(info);
    const column = partial ? updatedColumn : own;
    const isForOne = ownership.isForOne(context.visibility);
    if (this.emptiesParent(checked)) {
      throw this.withoutTenant(info, `its '${parents[0].property.name}' gives it its tenant, and is empty`);
    }
    const value = column && unwrap(row[column.fieldNames[0]]);
    if (
      !column ||
      (value === undefined && (partial || column.autoincrement || (column.primary && column.defaultRaw)))
    ) {
      return undefined;
    }
    if (!context.text.isListable(value)) {
      throw unsafeWrite(
        info.meta.className,
        ownership.filter.name,
        `'${column.name}' takes a tenant id, not SQL or an object.`,
      );
    }
    const isOn = ownership.isOn(context.visibility);
    // An update, and the supertype's part of a table-per-type row, do not say which subtype they are for.
    const takesNull =
      partial || info.meta.root.inheritanceType === 'tpt'
        ? ownership.mayBeShared(info)
        : info.bindings.get(ownership.filter)?.sharedRows;
    if (value == null && takesNull && !isOn) {
      return NOBODY;
    }
    if (value === undefined || value === null || value === '') {
      const scope = isOn ? 'in runAsTenants' : 'with the filter off';
      throw partial || isForOne
        ? this.mismatch(info)
        : this.withoutTenant(info, `${scope}, a write must give '${column.name}' itself`);
    }
    const tenant = tenantText(value, column);
    if (!ownership.mayWrite(context.visibility, info, column, tenant)) {
      throw this.mismatch(info);
    }
    return isForOne ? undefined : tenant;
  }

  /** For an assignment whose values belong to another tenant than its row does. */
  tiedElsewhere(checked: CheckedRow): GlobalFilterError {
    const [target] = this.targetsOf(checked);
    return this.namedTenant(checked) === undefined && target
      ? notFound(target.meta.className, this.ownership.filter.name)
      : this.mismatch(checked.info);
  }

  /** For a row that the database found to be another tenant's. */
  outsideTenant(info: EntityInfo, [key]: readonly ForeignKey[]): GlobalFilterError {
    const { column, parents } = this.ownership.shapeOf(info);
    const target = (parents[0] ?? key)?.target;
    return column || !target ? this.mismatch(info) : notFound(target.className, this.ownership.filter.name);
  }

  private mismatch(info: EntityInfo): GlobalFilterError {
    const { className } = info.meta;
    const message = `A ${className} cannot be given to another tenant.`;
    return new GlobalFilterError(
      'TENANT_MISMATCH',
      `${message} Leave the tenant out, or write the row inside filters.runAsTenant(...) for its own tenant.`,
      { entity: className, filter: this.ownership.filter.name, client: { status: 403, message } },
    );
  }

  private withoutTenant(info: EntityInfo, fault: string): GlobalFilterError {
    const { className } = info.meta;
    return new GlobalFilterError('MISSING_TENANT', `The ${className} would belong to no tenant: ${fault}.`, {
      entity: className,
      filter: this.ownership.filter.name,
    });
  }
}

/** MikroORM passes some keys of one column as an array. */
function unwrap(value: unknown): unknown {
  return Array.isArray(value) && value.length === 1 ? (value[0] as unknown) : value;
}
