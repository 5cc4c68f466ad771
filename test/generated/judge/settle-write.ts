// Carries a write that MikroORM alone made on the visible rows over to all rows, by the rules of the manual.
import type { Model } from '../model/model.js';
import {
  columnsOf,
  follow,
  type ForeignKey,
  isOfType,
  type Row,
  type Rows,
  type Table,
  tableOf,
  tablesOf,
  targetTypeOf,
  valuesIn,
} from '../model/tables.js';
import { keyOf } from '../program/generate-conditions.js';
import { isSame } from '../program/results.js';
import { type Action, isFlush, type Update } from '../program/steps.js';
import { tenantOf } from './visible-rows.js';

/** Stands for the time of any delete that a program makes. */
export const JUST_NOW = '2100-01-01T00:00:00+00:00';

/** A unique index refuses this, unless MikroORM has the other row in memory and unlinks it first. */
export const TARGET_IS_TAKEN = 'The target is taken.';

export class Refusal extends Error {}
export class Undecidable extends Error {}

const isSoft = ({ entity }: Table, row: Row) =>
  entity ? !!entity.mark && (!entity.markOnSubtype || row.kind.startsWith('Big')) : 'deleted_at' in row;

export class Settlement {
  readonly rows: Rows;
  /** How many rows a set-based write matched and must leave alone, as they are shared or deleted already. */
  spared = 0;
  private readonly tables: Table[];
  private readonly marked = new Set<Row>();

  constructor(
    private readonly model: Model,
    private readonly earlier: Rows,
    private readonly action: Action,
    private readonly tenant: string,
  ) {
    this.rows = structuredClone(earlier);
    this.tables = tablesOf(model);
  }

  /** Takes the visible rows before and after the write. Throws a `Refusal` where the library must refuse it. */
  apply(before: Rows, after: Rows): void {
    if (this.mayAddStoredLink(before))
      throw new Undecidable('The link may be deleted, or among shared rows.');
    if (this.losesCreatedRow(after)) throw new Undecidable('MikroORM alone does not store what was created.');
    const written: { table: Table; row: Row; old?: Row }[] = [];
    const deleted: { table: Table; row: Row }[] = [];
    for (const table of this.tables) {
      const among = (rows: Rows, row: Row) =>
        rows[table.name].find((other) => valuesIn(other, table.key) === valuesIn(row, table.key));
      for (const old of before[table.name]) {
        const [now, row] = [among(after, old), among(this.rows, old)!];
        if (isSame(old, now) || !this.mayChange(table, old)) continue;
        if (!now && this.isSharedLink(table, old)) throw new Undecidable('The link is among shared rows.');
        if (now) written.push({ table, row: Object.assign(row, now), old });
        else deleted.push({ table, row });
      }
      for (const row of after[table.name].filter((one) => !among(before, one))) {
        const hidden = among(this.rows, row);
        if (this.isSharedLink(table, row)) throw new Refusal("Neither end of the link is the tenant's.");
        if ('tenant_id' in row) row.tenant_id = this.tenant;
        if (hidden && (table.entity || hidden.tenant_id !== row.tenant_id))
          throw new Refusal('The key is taken.');
        if (hidden && !hidden.deleted_at) throw new Undecidable('The link is there, with a hidden end.');
        if (!hidden) this.rows[table.name].push(row);
        written.push({ table, row: Object.assign(hidden ?? row, row) });
      }
    }
    for (const { table, row, old } of written) {
      const isHalf = (key: ForeignKey) =>
        new Set(columnsOf(key).map((column) => row[column] == null)).size > 1 ||
        (!!key.typeColumn && row[key.typeColumn] != null && !targetTypeOf(key, row));
      if ('rows' in this.action && table.foreignKeys.some(isHalf))
        throw new Undecidable('MikroORM writes only the first column of a key.');
      const { set = {} } = this.action as Partial<Update>;
      if (row.name === set.name && Object.keys(set).some((column) => row[column] !== set[column]))
        throw new Undecidable('MikroORM alone does not store what was set.');
      const isNew = (key: ForeignKey) =>
        !old || valuesIn(old, columnsOf(key)) !== valuesIn(row, columnsOf(key));
      table.foreignKeys.filter(isNew).forEach((key) => this.checkLink(table, row, key));
    }
    this.checkGivenLinks();
    if (!isFlush(this.action)) this.spared += deleted.filter(({ row }) => row.deleted_at).length;
    deleted.filter(({ table, row }) => isSoft(table, row)).forEach(({ table, row }) => this.mark(table, row));
    deleted
      .filter(({ table, row }) => !isSoft(table, row))
      .forEach(({ table, row }) => this.destroy(table, row));
  }

  /** MikroORM takes a new entity for a stored one if it holds a reference with that key. */
  private losesCreatedRow(after: Rows): boolean {
    const { action } = this;
    if (action.do !== 'create') return false;
    const stored = after[tableOf(this.model, action.type).name];
    return action.rows.some(({ label }) => !stored.some((row) => row.label === label));
  }

  /** An unloaded collection cannot tell that it has a link already. Only the library then restores or refuses it. */
  private mayAddStoredLink(visible: Rows): boolean {
    const { action } = this;
    if (action.do !== 'collection.add' || action.loaded) return false;
    const table = this.tables.find(({ name }) => name === `${action.path.replace(/Of$/, '')}_link`)!;
    const isAdded = (link: Row) => {
      const ends = table.foreignKeys.flatMap((key) => follow(this.model, visible, key, link)?.row ?? []);
      const isItem = (end: Row) =>
        action.items.some(({ type, key }) => isSame(keyOf(this.model, type, end), key));
      return ends.some(({ label }) => label === action.label) && ends.some(isItem);
    };
    return visible[table.name].some(
      (link) => link.deleted_at ?? (isAdded(link) && this.isSharedLink(table, link)),
    );
  }

  /** A statement's links are checked before it is known whether it will store them. */
  private checkGivenLinks(): void {
    const { action, model } = this;
    if (action.do === 'assign' && action.populate) this.checkLinksSetAgain(action);
    if (isFlush(action) || !('set' in action || 'rows' in action)) return;
    const table = tableOf(model, action.type);
    for (const row of 'set' in action ? [action.set] : action.rows) {
      table.foreignKeys.forEach((key) => this.checkLink(table, row, key, false));
    }
  }

  /** A hidden to-one reads as null once it is populated, so giving it the key that it has is a change to check. */
  private checkLinksSetAgain({ type, set }: Update): void {
    const table = tableOf(this.model, type);
    try {
      table.foreignKeys.forEach((key) => this.checkLink(table, set, key, false));
    } catch {
      throw new Undecidable('A bad link may be set again.');
    }
  }

  /** A link without a tenant of its own, with a shared row at one end and no tenant's row at the other. */
  private isSharedLink(table: Table, row: Row): boolean {
    if (table.entity || 'tenant_id' in row || !this.action.do.startsWith('collection')) return false;
    const tenants = table.foreignKeys
      .map((key) => follow(this.model, this.earlier, key, row))
      .map((end) => end?.row && tenantOf(this.model, this.earlier, end.table, end.row));
    return tenants.includes(null) && tenants.every((tenant) => tenant == null);
  }

  private mayChange(table: Table, row: Row): boolean {
    if (tenantOf(this.model, this.earlier, table, row) !== null) return true;
    if (isFlush(this.action) || this.action.do.startsWith('upsert')) throw new Refusal('The row is shared.');
    this.spared++;
    return false;
  }

  private checkLink(table: Table, row: Row, key: ForeignKey, isStored = true): void {
    const target = follow(this.model, this.rows, key, row);
    if (!target) return;
    const isUnchecked = (key.typeColumn || !isStored) && !target.table.entity?.tenancy;
    // The key of a table-per-type subtype leads to that subtype's table, where a sibling has no row.
    const isSibling =
      target.table.entity?.inheritance === 'table-per-type' &&
      !isOfType(target.row ?? {}, targetTypeOf(key, row)!);
    if ((!target.row || isSibling) && !isUnchecked) throw new Refusal('The target is missing.');
    const tenant = target.row && tenantOf(this.model, this.rows, target.table, target.row);
    const isAllowed =
      tenant === undefined || tenant === this.tenant || (tenant === null && !key.relation.through);
    if (!isAllowed) throw new Refusal("The target is not the tenant's.");
    const twins = this.rows[table.name].filter(
      (one) => valuesIn(one, key.columns) === valuesIn(row, key.columns),
    );
    if (isStored && key.relation.kind === '1:1' && twins.length > 1) throw new Refusal(TARGET_IS_TAKEN);
  }

  private referrers(target: Row) {
    return this.tables.flatMap((table) =>
      table.foreignKeys.flatMap((key) =>
        this.rows[table.name]
          .filter((row) => follow(this.model, this.rows, key, row)?.row === target)
          .map((row) => ({ table, key, row, cascades: !table.entity || !!key.relation.cascade })),
      ),
    );
  }

  private mark(table: Table, row: Row): void {
    if (row.deleted_at) return;
    this.marked.add(row);
    row.deleted_at = table.entity?.mark === 'boolean' ? true : JUST_NOW;
    for (const child of this.referrers(row)) {
      const isOwn = [this.tenant, undefined].includes(
        tenantOf(this.model, this.rows, child.table, child.row)!,
      );
      if (child.cascades && isOwn && isSoft(child.table, child.row)) this.mark(child.table, child.row);
    }
  }

  /** The database's own delete rules know no tenant and no mark. */
  private destroy(table: Table, row: Row): void {
    const referrers = this.referrers(row);
    this.rows[table.name] = this.rows[table.name].filter((other) => other !== row);
    for (const child of referrers) {
      const isInSubtable =
        child.table.entity?.inheritance === 'table-per-type' && child.key.relation.owner === child.row.kind;
      if (child.cascades && isInSubtable) throw new Undecidable('The database deletes half of a row.');
      if (child.cascades && this.marked.has(child.row))
        throw new Undecidable('A row is both marked and destroyed.');
      if (!child.table.entity && child.key.relation.targets.length > 1 && !table.entity?.tenancy)
        throw new Undecidable('A polymorphic link outlives a row without a tenant.');
      if (child.cascades) this.destroy(child.table, child.row);
      else if (!child.key.typeColumn) child.key.columns.forEach((column) => (child.row[column] = null));
    }
  }
}
