import type { TenantId } from '../definition/filter-names.js';
import type { Matches } from '../soft-delete/matching.js';
import { type EntityInfo, familyOf } from '../model/entity-info.js';
import { type ForeignKey, keyColumns, tableOf } from '../model/relations.js';
import type { Meta, Property } from '../model/types.js';
import { allOf, anyOf, type Table, textOf } from '../predicate/sql-text.js';
import { isA } from '../predicate/subtypes.js';
import { storedTenant } from '../predicate/tenant-column.js';
import { findFollowers } from '../soft-delete/edges.js';
import { boundary } from '../soft-delete/marks.js';
import { lockReached, walk } from '../soft-delete/reach.js';
import { RowSet } from '../soft-delete/row-set.js';
import { lockRows } from '../soft-delete/restore.js';
import { Ownership, SHARED } from '../tenancy/ownership.js';
import { conflict, unsafeWrite } from '../writes/refusals.js';
import type { WriteContext } from '../writes/write-context.js';

/** The two tenants as the database prints them, and the new one as the application names it. */
interface Ends {
  readonly from: string | null;
  readonly to: string;
  readonly id: TenantId;
}

/** One move of rows to another tenant, inside its transaction. */
export class Move {
  private readonly moved: RowSet;

  constructor(
    private readonly context: WriteContext,
    private readonly ownership: Ownership,
    private readonly ends: Ends,
  ) {
    this.moved = new RowSet(context.catalogue);
  }

  async run(info: EntityInfo, matches: Matches): Promise<number> {
    const { context, moved } = this;
    const { meta } = info;
    await this.refuseOneSnapshot(meta.className);
    const start = moved.add(
      await lockRows(context, meta, (row) => allOf([matches(row, meta), this.mayMove(info, row)])),
    );
    await walk(context, findFollowers(context, this.ownership.filter), [start], async (parents, edge) => {
      const found = await lockReached(
        context,
        (sql) => context.query(sql),
        { parents, edge, meta: edge.to.meta },
        (row) => this.mayMove(edge.to, row),
        () => 'true',
      );
      return [moved.add(found)];
    });
    if (start.rows.length > 0) {
      await this.refuseCrossingLinks(meta.className);
      await this.refuseForeignTenant(meta.className);
      await this.update();
      this.updateLoaded();
    }
    return start.rows.length;
  }

  /** The check of links has to see those that were committed while the move waited for its locks. */
  private async refuseOneSnapshot(name: string): Promise<void> {
    const level = await this.context.snapshotLevel();
    if (level) {
      const fault = `under \`${level}\` a move cannot see the newest links. Move it under \`read committed\`.`;
      throw unsafeWrite(name, this.ownership.filter.name, fault);
    }
  }

  private mayMove(info: EntityInfo, row: Table): string {
    const { from } = this.ends;
    const test = from === null ? 'is null' : `= ${this.context.text.literal(from)}`;
    return allOf([`${this.ownership.sql(info, row)} ${test}`, boundary(this.context, info, row)]);
  }

  /** Looks at every key that has a moved row at one end, and one that stays at the other. */
  private async refuseCrossingLinks(name: string): Promise<void> {
    const { context, ownership } = this;
    const { text, catalogue } = context;
    const row = context.table('linking');
    for (const info of catalogue.entities.filter(
      (one) => catalogue.wholeTableOf(one) === one && hasTable(one),
    )) {
      const { links } = ownership.shapeOf(info);
      const isTied = info.filters.has(ownership.filter);
      const leads = (key: ForeignKey, test: (to: EntityInfo, at: Table) => string): string =>
        allOf([
          text.pointsAtTarget(row, key),
          text.exists(row, key, (at) => test(catalogue.get(key.target), at)),
        ]);
      const toMoved = links
        .filter(({ target }) => this.has(target))
        .map((key) => leads(key, (to, at) => this.isMoved(to, at)));
      const toLeft = links.map((key) => leads(key, (to, at) => this.staysElsewhere(to, at, false)));
      const crossings = isTied
        ? [
            ...toMoved.map((link) => allOf([link, this.staysElsewhere(info, row, true)])),
            ...(this.has(info.meta) && toLeft.length > 0
              ? [allOf([this.isMoved(info, row), anyOf(toLeft)])]
              : []),
          ]
        : toMoved.flatMap((link) => (info.linkEnds.length > 0 ? allOf([link, anyOf(toLeft)]) : []));
      for (const crossing of crossings) {
        const from = `${text.tableName(info.meta, row.schema)} as linking`;
        if ((await context.probe(`select 1 from ${from} where ${crossing} limit 1`)).rows?.length) {
          const fault = `The ${name} cannot be moved, because a ${info.meta.className} would link two tenants.`;
          throw conflict(name, fault, 'Remove that link first, or let its relation cascade.');
        }
      }
    }
  }

  /** A shared row may be pointed at, but must not point at a tenant's. */
  private staysElsewhere(info: EntityInfo, row: Table, points: boolean): string {
    const { ownership, context, ends } = this;
    const fits = `${ownership.sql(info, row)} in (${context.text.literal([ends.to, SHARED])})`;
    const isElsewhere = `(${fits}) is ${points && ownership.mayBeShared(info) ? 'not true' : 'false'}`;
    return allOf([isElsewhere, this.has(info.meta) ? `not (${this.isMoved(info, row)})` : '']);
  }

  private stored(column: Property): unknown {
    return storedTenant(this.ends.id, column, this.context.text.platform);
  }

  private has(meta: Meta): boolean {
    return this.moved.keysIn(meta).length > 0;
  }

  private isMoved({ meta }: EntityInfo, row: Table): string {
    return this.context.text.isAmong(row, meta, keyColumns(meta), this.moved.keysIn(meta));
  }

  /** In one statement, so that a foreign key which has the tenant in it is checked when both its ends have moved. */
  private async update(): Promise<void> {
    const { context, ownership, moved } = this;
    const { text } = context;
    const row = context.table('moved');
    const updates = moved.byRoot.flatMap(([root]) => {
      const owners = familyOf(root).flatMap((type) => {
        const column = type.bindings.get(ownership.filter)?.property;
        return column ? [{ type, column, holder: tableOf(type.meta, column) }] : [];
      });
      return [...Map.groupBy(owners, ({ holder }) => holder.tableName).values()].map((inTable) => {
        const [{ holder }] = inTable;
        const set = [...Map.groupBy(inTable, ({ column }) => column.fieldNames[0])].map(([column, same]) => {
          const isOwn =
            holder.root.inheritanceType === 'sti'
              ? anyOf(same.map(({ type }) => isA(text, holder, row, type)))
              : 'true';
          return `${text.quote(column)} = case when ${isOwn} then ${text.literal(textOf(this.stored(same[0].column)))} else ${text.column(row, column)} end`;
        });
        const where = this.isMoved(context.catalogue.get(holder), row);
        return `update ${text.tableName(holder, row.schema)} as moved set ${set.join(', ')} where ${where}`;
      });
    });
    await context.query(
      `with ${updates.map((sql, index) => `_moved${index} as (${sql})`).join(', ')} select 1`,
    );
  }

  /** Where the tenant is a row, such as a workspace, it must belong to the same organisation as the moved rows. */
  private async refuseForeignTenant(name: string): Promise<void> {
    const { context, ownership, moved } = this;
    const { text, catalogue } = context;
    const [row, tenant] = [context.table('moved'), context.table('tenant')];
    const others = catalogue.registry.isolating.filter((filter) => filter !== ownership.filter);
    for (const other of others.map((filter) => new Ownership(context, filter))) {
      for (const info of moved.byRoot.flatMap(([root]) => familyOf(root))) {
        const column = info.bindings.get(ownership.filter)?.property;
        const key = other.linksOf(info).find(({ property }) => property.name === column?.name);
        if (!key || !info.bindings.has(other.filter) || !hasTable(info)) {
          continue;
        }
        const where = allOf([
          this.isMoved(info, row),
          `${text.column(tenant, key.targetColumns[0])} = ${text.literal(textOf(this.stored(key.property)))}`,
          `${other.sql(catalogue.get(key.target), tenant)} not in (${other.sql(info, row)}, ${text.literal(SHARED)})`,
        ]);
        const from = `${text.tableName(info.meta, row.schema)} as moved, ${text.tableName(key.target, row.schema)} as tenant`;
        if ((await context.probe(`select 1 from ${from} where ${where} limit 1`)).rows?.length) {
          throw misfit(name, `The ${key.target.className} has another '${other.filter.name}'.`);
        }
      }
    }
  }

  private updateLoaded(): void {
    const { context, ownership, moved } = this;
    const { memory } = context;
    for (const [{ meta }, keys] of moved.byRoot) {
      for (const key of memory.holdsAny(context.em, meta) ? keys : []) {
        const entity = memory.find(context, meta, keyColumns(meta), key);
        const column =
          entity && context.catalogue.get(memory.metaOf(entity)).bindings.get(ownership.filter)?.property;
        if (entity) {
          memory.distrust(entity);
        }
        if (entity && column && !column.primary && memory.isLoaded(entity)) {
          memory.setStored(context, entity, column, this.stored(column));
        }
      }
    }
    if (context.em) {
      memory.noteRollback(context.em);
    }
  }
}

export function misfit(name: string, cause: string): Error {
  return conflict(name, `The ${name} does not fit into that tenant.`, cause);
}

function hasTable({ meta }: EntityInfo): boolean {
  return !!meta.tableName && !meta.virtual && !meta.view && !(meta.abstract && !meta.root.inheritanceType);
}
