import type { FilterDefinition } from '../definition/define-filter.js';
import type { EntityInfo } from '../model/entity-info.js';
import { type ForeignKey, isUniqueKey, keyColumns } from '../model/relations.js';
import type { Em, Entity } from '../model/types.js';
import { refusedByPolicy, unsafeWrite } from '../writes/refusals.js';
import { truncatedWith } from '../writes/truncate.js';
import type { Outcome, WriteTools } from '../writes/write-context.js';
import type { FlushPlan, WriteRule, WriteRules } from '../writes/write-rules.js';
import { type ConflictClause, infoOfRow, type StatementWrite, type Write } from '../writes/write.js';
import { checkAfterwards } from './check-afterwards.js';
import { distinctRows } from './distinct-rows.js';
import { EntityStamps } from './entity-stamps.js';
import { FlushCheck } from './flush-check.js';
import { LinkChecker } from './link-checker.js';
import { Ownership, SHARED } from './ownership.js';
import { recheckLinks } from './recheck-links.js';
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
  private readonly flushCheck: FlushCheck;

  constructor(
    tools: WriteTools,
    private readonly filter: FilterDefinition,
    rules: Pick<WriteRules, 'keepsRow'>,
  ) {
    this.ownership = new Ownership(tools, filter);
    this.links = new LinkChecker(this.ownership, tools.memory);
    this.stamps = new EntityStamps(this.ownership, this.links, tools);
    this.flushCheck = new FlushCheck(this.ownership, this.links, this.stamps, tools, rules);
  }

  watches(info: EntityInfo): boolean {
    return info.filters.has(this.filter) || this.ownership.linksOf(info).length > 0;
  }

  concerns(write: Write): boolean {
    if (write.kind !== 'update') {
      return write.kind !== 'delete';
    }
    const { guarded } = this.ownership.shapeOf(write.info);
    return write.rows.some((row) => guarded.some((name) => row[name] !== undefined));
  }

  admit(em: Em, entity: Entity): void {
    this.stamps.admit(em, entity);
  }

  defaults(info: EntityInfo): Entity {
    return this.stamps.defaults(info);
  }

  beforeFlush(plan: FlushPlan): Promise<void> {
    return this.flushCheck.run(plan);
  }

  run(write: Write, next: Next): Promise<Outcome> {
    if (write.kind === 'truncate') {
      return this.truncate(write, next);
    }
    const { info, context } = write;
    const work = (): Promise<Outcome> =>
      write.kind === 'insert' ? this.insert(write, next) : this.update(write, next);
    // The lookup locks the target of a loose key, and the lock has to last until the row is committed.
    const locks = this.ownership.shapeOf(info).links.some((key) => this.ownership.isLoose(info, key));
    return locks ? context.inTransaction(work) : work();
  }

  private async insert(write: Write, next: Next): Promise<Outcome> {
    const { info, context, builder } = write;
    const { ownership } = this;
    const check = this.rowCheck(write);
    const all = write.rows.map((row) => ({ info: infoOfRow(write, row), row, partial: false }));
    // A stamp is the same for all rows of an entity, so those that are alike stay so.
    const rows = distinctRows(all, (checked) => ownership.shapeOf(checked.info).guarded);
    if (ownership.isForOne(context.visibility)) {
      this.stamps.stampRows(write, check, all, rows);
    }
    if (builder?.selectedColumns) {
      return this.insertSelected(builder, next);
    }
    // Rows of one statement may point at each other. Which of an upsert's rows are new shows only afterwards.
    const late = builder?.onConflict ? check.keysAmong(all) : [];
    for (const checked of builder?.onConflict ? [] : all) {
      this.stamps.expect(context, check, checked);
    }
    const tenants = await check.check(rows, late);
    const merged = builder?.onConflict ? await this.prepareUpsert(builder, check, rows, tenants) : [];
    context.checks.push(...check.rechecks());
    const { parents, links } = ownership.shapeOf(info);
    const opaque = [
      ...late,
      ...links.filter((key) => mergesInPart(builder?.onConflict, key)),
      ...[...rows, ...merged].flatMap((checked) => check.opaqueKeys(checked)),
      ...(builder?.onConflict?.merge ? check.endsToJudgeTogether([...rows, ...merged]) : []),
    ];
    if (opaque.length > 0) {
      return checkAfterwards(write, check, [...opaque, ...parents], next);
    }
    const outcome = await next().catch((error: unknown) => {
      // The target has gone since its check, and a policy that follows the key has noticed first.
      throw refusedByPolicy(error) === 'new' && links.length > 0 ? check.outsideTenant(info, links) : error;
    });
    if (context.operation.flush && !builder?.onConflict && outcome.affectedRows === all.length) {
      check.noteInserted();
    }
    return outcome;
  }

  /** An `insert ... select`, whose rows only the database knows. */
  private async insertSelected(write: StatementWrite, next: Next): Promise<Outcome> {
    const { info, context, selectedColumns } = write;
    const { column, links } = this.ownership.shapeOf(info);
    const check = this.rowCheck(write);
    const named = column && selectedColumns?.includes(context.text.quote(column.fieldNames[0]));
    if (column && !named && this.ownership.isForOne(context.visibility)) {
      write.assignSelected(column, this.ownership.currentStored(context.visibility, info, column));
    } else if (column && !named) {
      check.namedTenant({ info, row: {}, partial: false });
    }
    if (write.onConflict) {
      await this.prepareUpsert(write, check, [], []);
    }
    return checkAfterwards(write, check, links, next);
  }

  /**
   * The tenant's part of an upsert; `upsertRule` then refuses a hidden row. It adds the tenant column to the
   * conflict target where that makes it a unique key, and with the filter off requires the old and the new row to
   * have one tenant. It checks the values of `merge({ ... })` as an update, and returns them for the check after
   * the write.
   */
  private async prepareUpsert(
    write: StatementWrite,
    check: RowCheck,
    rows: readonly CheckedRow[],
    tenants: readonly (string | undefined)[],
  ): Promise<CheckedRow[]> {
    const { info, context, table, onConflict } = write;
    const { ownership } = this;
    const column = ownership.shapeOf(info).column?.fieldNames[0];
    const target = write.conflictColumns;
    if (
      onConflict &&
      column &&
      target &&
      !isUniqueKey(info.meta, target) &&
      isUniqueKey(info.meta, [column, ...target])
    ) {
      onConflict.fields = [column, ...target];
    }
    if (!ownership.isForOne(context.visibility) && info.filters.has(this.filter)) {
      const equals = ownership.mayBeShared(info) ? 'is not distinct from' : '=';
      write.conflictRequirements.push(
        `${ownership.sql(info, table)} ${equals} ${ownership.sql(info, context.table('excluded'))}`,
      );
    }
    if (!onConflict?.merge || Array.isArray(onConflict.merge)) {
      return [];
    }
    const merged = { info, row: onConflict.merge, partial: true };
    const [tenant] = await check.check([merged]);
    if (tenant !== undefined && (rows.length === 0 || tenants.some((other) => other !== tenant))) {
      throw check.tiedElsewhere(merged);
    }
    this.refuseOpaqueWhileOff(write, check.opaqueKeys(merged));
    return [merged];
  }

  private async update(write: Write, next: Next): Promise<Outcome> {
    const check = this.rowCheck(write);
    const given = write.rows.map((row) => ({ info: write.info, row, partial: true }));
    const isSuspect = write.context.operation.flush && given.some((checked) => check.emptiesParent(checked));
    const rows = isSuspect ? await this.withoutGoneRows(write, given) : given;
    const tenants = await check.check(rows);
    const opaque = rows.flatMap((checked) => check.opaqueKeys(checked));
    this.refuseOpaqueWhileOff(write, opaque);
    if (tenants.some((tenant) => tenant !== undefined) && write.info.filters.has(this.filter)) {
      const stray = await this.findRowOfOtherTenant(write, tenants);
      if (stray >= 0) {
        throw check.tiedElsewhere(rows[stray]);
      }
    }
    write.context.checks.push(...check.rechecks());
    const late = [...opaque, ...check.endsToJudgeTogether(rows)];
    return late.length > 0 ? checkAfterwards(write, check, late, next) : next();
  }

  /**
   * Deleting a parent empties the key of its loaded children, which the database's cascade has deleted too.
   * An update that finds no row needs no check.
   */
  private async withoutGoneRows(write: Write, rows: readonly CheckedRow[]): Promise<readonly CheckedRow[]> {
    const { info, context, table, builder, keys = [] } = write;
    const { text } = context;
    const columns = keyColumns(info.meta);
    if (builder) {
      const isThere = (await builder.select(columns, '', { limit: 1 })).length > 0;
      builder.narrow(isThere ? '' : 'false');
      return isThere ? rows : [{ ...rows[0], row: {} }];
    }
    const names = columns.map((_, index) => `key${index}`);
    const { rows: found = [] } = await context.query(
      `select given.position from unnest(${text.list(table, info.meta, columns, keys)}) with ordinality ` +
        `as given(${names.join(', ')}, position) join ${text.tableName(info.meta, table.schema)} ` +
        `on ${text.tuple(table, columns)} = ${text.tuple({ alias: 'given' }, names)}`,
    );
    const there = new Set(found.map(({ position }) => Number(position) - 1));
    return rows.map((checked, index) => (there.has(index) ? checked : { ...checked, row: {} }));
  }

  /** Unless the scope has one tenant: the index of an assignment that would tie a row to a tenant other than its own. */
  private async findRowOfOtherTenant(
    write: Write,
    tenants: readonly (string | undefined)[],
  ): Promise<number> {
    const { info, context, table, builder, keys = [] } = write;
    if (builder) {
      const fits = this.ownership.fits(info, table, tenants[0] as string);
      const strays = await builder.select(keyColumns(info.meta), `(${fits}) is not true`, { limit: 1 });
      builder.narrow(fits);
      return strays.length > 0 ? 0 : -1;
    }
    const own = keys.map((values) => ({ meta: info.meta, columns: keyColumns(info.meta), values }));
    await this.links.find(context, own);
    const tied = own.filter((_, index) => tenants[index] !== undefined);
    context.checks.push(...recheckLinks(this.ownership, this.links, context, tied));
    return tenants.findIndex(
      (tenant, index) =>
        tenant !== undefined &&
        ![tenant, SHARED].includes(this.links.tenantOf(context, own[index]) as string),
    );
  }

  private refuseOpaqueWhileOff({ info, context }: Write, [key]: readonly ForeignKey[]): void {
    if (key && !this.ownership.isForOne(context.visibility)) {
      const fault = `with the filter off or several tenants, '${key.property.name}' takes a whole key, not SQL.`;
      throw unsafeWrite(info.meta.className, this.filter.name, fault);
    }
  }

  private truncate(write: Write, next: Next): Promise<Outcome> {
    const owned = truncatedWith(write).find((info) => this.watches(info));
    if (owned && this.ownership.isOn(write.context.visibility)) {
      const fault = `truncating it would empty ${owned.meta.className} for every tenant. Use a delete.`;
      throw unsafeWrite(write.info.meta.className, this.filter.name, fault);
    }
    return next();
  }

  private rowCheck({ context }: Write): RowCheck {
    return new RowCheck(this.ownership, this.links, context);
  }
}

/** MikroORM merges only the first column of a relation, so the stored key mixes the given one with the old one. */
function mergesInPart(clause: ConflictClause | undefined, { columns, discriminator }: ForeignKey): boolean {
  const merged = clause?.merge;
  if (!Array.isArray(merged)) {
    return false;
  }
  const all = discriminator ? [...columns, discriminator.column] : columns;
  return all.some((column) => merged.includes(column)) && !all.every((column) => merged.includes(column));
}
