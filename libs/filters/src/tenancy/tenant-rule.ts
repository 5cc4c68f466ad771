import type { FilterDefinition } from '../definition/define-filter.js';
import type { Engine } from '../orm/engine.js';
import type { Em, Entity } from '../orm/internals.js';
import type { Entry } from '../orm/model/catalogue.js';
import { columnsOf, type ForeignKey, isUniqueKey, keyColumns } from '../orm/model/relations.js';
import { remember } from '../orm/remember.js';
import type { StatementWrite } from '../orm/write/statement-write.js';
import type { Outcome } from '../orm/write/session.js';
import { truncatedWith } from '../orm/write/truncate.js';
import { entryOfRow, type FlushPlan, unsafeWrite, type Write, type WriteRule } from '../orm/write/write.js';
import { checkAfterwards } from './check-afterwards.js';
import { EntityStamps } from './entity-stamps.js';
import { LinkChecker } from './link-checker.js';
import { Ownership, SHARED } from './ownership.js';
import { type CheckedRow, RowCheck } from './row-check.js';

type Next = () => Promise<Outcome>;

/**
 * Keeps writes inside the tenant. The filter's own condition already limits which rows an update or delete
 * reaches; this stamps inserts and judges the values that a statement writes.
 */
export class TenantRule implements WriteRule {
  private readonly ownership: Ownership;
  private readonly links: LinkChecker;
  private readonly stamps: EntityStamps;
  private readonly guardedColumns = new WeakMap<Entry, string[]>();

  constructor(
    private readonly engine: Engine,
    private readonly filter: FilterDefinition,
  ) {
    this.ownership = new Ownership(engine, filter);
    this.links = new LinkChecker(this.ownership);
    this.stamps = new EntityStamps(this.ownership, this.links);
  }

  watches(entry: Entry): boolean {
    return entry.filters.has(this.filter) || this.ownership.linksOf(entry).length > 0;
  }

  concerns(write: Write): boolean {
    if (write.kind !== 'update') {
      return write.kind !== 'delete';
    }
    const guarded = remember(this.guardedColumns, write.entry, (entry) => [
      ...(this.rowCheck(write).columnOf({ entry, row: {}, partial: true })?.fieldNames ?? []),
      ...this.ownership.shapeOf(entry).links.flatMap(columnsOf),
    ]);
    return write.rows.some((row) => guarded.some((name) => row[name] !== undefined));
  }

  admit(em: Em, entity: Entity): void {
    this.stamps.admit(em, entity);
  }

  defaults(entry: Entry): Entity {
    return this.stamps.defaults(entry);
  }

  beforeFlush(plan: FlushPlan): Promise<void> {
    return this.stamps.checkFlush(plan);
  }

  run(write: Write, next: Next): Promise<Outcome> {
    if (write.kind === 'truncate') {
      return this.truncate(write, next);
    }
    return write.kind === 'insert' ? this.insert(write, next) : this.update(write, next);
  }

  private async insert(write: Write, next: Next): Promise<Outcome> {
    const { entry, session, builder } = write;
    const { ownership } = this;
    const check = this.rowCheck(write);
    const rows = write.rows.map((row) => ({ entry: entryOfRow(write, row), row, partial: false }));
    if (ownership.isOn(session.view)) {
      this.stamps.stampRows(write, check, rows);
    }
    if (builder?.selectedColumns) {
      return this.insertSelected(builder, next);
    }
    // Rows of one statement may point at each other. Which of an upsert's rows are new shows only afterwards.
    const late = builder?.onConflict ? check.keysAmong(rows) : [];
    for (const checked of builder?.onConflict ? [] : rows) {
      this.stamps.expect(session, check, checked);
    }
    const tenants = await check.check(rows, late);
    const merged = builder?.onConflict ? await this.guardConflict(builder, rows, tenants) : [];
    const opaque = [...late, ...[...rows, ...merged].flatMap((checked) => check.opaqueKeys(checked))];
    return opaque.length > 0
      ? checkAfterwards(write, check, [...opaque, ...ownership.shapeOf(entry).parents], next)
      : next();
  }

  private async insertSelected(write: StatementWrite, next: Next): Promise<Outcome> {
    const { entry, session, selectedColumns } = write;
    const { column, links } = this.ownership.shapeOf(entry);
    const named = column && selectedColumns?.includes(this.engine.text.quote(column.fieldNames[0]));
    if (column && !named && this.ownership.isOn(session.view)) {
      write.assignSelected(column, this.ownership.currentStored(session.view, entry, column));
    } else if (column && !named) {
      this.rowCheck(write).namedTenant({ entry, row: {}, partial: false });
    }
    if (write.onConflict) {
      await this.guardConflict(write, [], []);
    }
    return checkAfterwards(write, this.rowCheck(write), links, next);
  }

  /** Gives the values that `merge({ ... })` sets, as an update. */
  private async guardConflict(
    write: StatementWrite,
    rows: readonly CheckedRow[],
    tenants: readonly (string | undefined)[],
  ): Promise<CheckedRow[]> {
    const { entry, session, table, onConflict } = write;
    const { ownership } = this;
    const column = ownership.shapeOf(entry).column?.fieldNames[0];
    const target = write.conflictColumns;
    if (
      onConflict &&
      column &&
      target &&
      !isUniqueKey(entry.meta, target) &&
      isUniqueKey(entry.meta, [column, ...target])
    ) {
      onConflict.fields = [column, ...target];
    }
    if (!ownership.isOn(session.view) && entry.filters.has(this.filter)) {
      write.conflictRequirements.push(
        `${ownership.sql(entry, table)} = ${ownership.sql(entry, session.table('excluded'))}`,
      );
    }
    if (!onConflict?.merge || Array.isArray(onConflict.merge)) {
      return [];
    }
    const check = this.rowCheck(write);
    const merged = { entry, row: onConflict.merge, partial: true };
    const [tenant] = await check.check([merged]);
    if (tenant !== undefined && (rows.length === 0 || tenants.some((other) => other !== tenant))) {
      throw check.tiedElsewhere(merged);
    }
    this.refuseOpaqueWhileOff(write, check.opaqueKeys(merged));
    return [merged];
  }

  private async update(write: Write, next: Next): Promise<Outcome> {
    const check = this.rowCheck(write);
    const given = write.rows.map((row) => ({ entry: write.entry, row, partial: true }));
    const isSuspect = write.session.operation.flush && given.some((checked) => check.emptiesParent(checked));
    const rows = isSuspect ? await this.withoutGoneRows(write, given) : given;
    const tenants = await check.check(rows);
    const opaque = rows.flatMap((checked) => check.opaqueKeys(checked));
    this.refuseOpaqueWhileOff(write, opaque);
    if (tenants.some((tenant) => tenant !== undefined) && write.entry.filters.has(this.filter)) {
      const stray = await this.findRowOfOtherTenant(write, tenants);
      if (stray >= 0) {
        throw check.tiedElsewhere(rows[stray]);
      }
    }
    return opaque.length > 0 ? checkAfterwards(write, check, opaque, next) : next();
  }

  /**
   * Deleting a parent empties the key of its loaded children, which the database's cascade has deleted too.
   * An update that finds no row needs no check.
   */
  private async withoutGoneRows(write: Write, rows: readonly CheckedRow[]): Promise<readonly CheckedRow[]> {
    const { entry, session, table, builder, keys = [] } = write;
    const { text } = this.engine;
    const columns = keyColumns(entry.meta);
    if (builder) {
      const isThere = (await builder.select(columns, '', { limit: 1 })).length > 0;
      builder.narrow(isThere ? '' : 'false');
      return isThere ? rows : [{ ...rows[0], row: {} }];
    }
    const names = columns.map((_, index) => `key${index}`);
    const { rows: found = [] } = await session.query(
      `select given.position from unnest(${text.list(table, entry.meta, columns, keys)}) with ordinality ` +
        `as given(${names.join(', ')}, position) join ${text.tableName(entry.meta, table.schema)} ` +
        `on ${text.tuple(table, columns)} = ${text.tuple({ alias: 'given' }, names)}`,
    );
    const there = new Set(found.map(({ position }) => Number(position) - 1));
    return rows.map((checked, index) => (there.has(index) ? checked : { ...checked, row: {} }));
  }

  /** With the filter off: the index of an assignment that would tie a row to a tenant other than its own. */
  private async findRowOfOtherTenant(
    write: Write,
    tenants: readonly (string | undefined)[],
  ): Promise<number> {
    const { entry, session, table, builder, keys = [] } = write;
    if (builder) {
      const { text } = this.engine;
      const fits = `${this.ownership.sql(entry, table)} in (${text.literal([tenants[0], SHARED])})`;
      const strays = await builder.select(keyColumns(entry.meta), `(${fits}) is not true`, { limit: 1 });
      builder.narrow(fits);
      return strays.length > 0 ? 0 : -1;
    }
    const own = keys.map((values) => ({ meta: entry.meta, columns: keyColumns(entry.meta), values }));
    await this.links.find(session, own);
    return tenants.findIndex(
      (tenant, index) =>
        tenant !== undefined && ![tenant, SHARED].includes(this.links.tenantOf(session, own[index]) ?? '\0'),
    );
  }

  private refuseOpaqueWhileOff({ entry, session }: Write, [key]: readonly ForeignKey[]): void {
    if (key && !this.ownership.isOn(session.view)) {
      const fault = `with the filter off, '${key.property.name}' takes a whole key, not SQL.`;
      throw unsafeWrite(entry.meta.className, this.filter.name, fault);
    }
  }

  private truncate(write: Write, next: Next): Promise<Outcome> {
    const owned = truncatedWith(write).find((entry) => this.watches(entry));
    if (owned && this.ownership.isOn(write.session.view)) {
      const fault = `truncating it would empty ${owned.meta.className} for every tenant. Use a delete.`;
      throw unsafeWrite(write.entry.meta.className, this.filter.name, fault);
    }
    return next();
  }

  private rowCheck({ session }: Write): RowCheck {
    return new RowCheck(this.ownership, this.links, session);
  }
}
