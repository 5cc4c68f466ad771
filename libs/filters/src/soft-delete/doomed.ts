import type { EntityInfo } from '../model/entity-info.js';
import { type ForeignKey, isGeneratedPivot, keyColumns } from '../model/relations.js';
import type { Meta } from '../model/types.js';
import { allOf, type Table } from '../predicate/sql-text.js';
import { conflict } from '../writes/refusals.js';
import type { WriteContext } from '../writes/write-context.js';
import { type Edge, type Edges, findLooseKeys } from './edges.js';
import { lockReached, reachesAny, type Rows, walk } from './reach.js';
import { RowSet } from './row-set.js';

/** The locked rows that are about to be destroyed together. */
export class Doomed extends RowSet {
  constructor(
    private readonly context: WriteContext,
    private readonly start: readonly Rows[],
    private readonly verb: 'purged' | 'destroyed' | 'deleted',
  ) {
    super(context.catalogue);
  }

  /** Adds all that the edges lead to. It refuses where a row that may not go cannot stay either. */
  async collect(edges: Edges, mayGo: (edge: Edge, table: Table) => string): Promise<void> {
    const { context } = this;
    const start = this.start.map((rows) => this.add(rows));
    await walk(context, edges, start, async (parents, edge) => {
      const { meta } = edge.to;
      const found = await lockReached(
        context,
        (sql) => context.probe(sql),
        { parents, edge, meta },
        (row) => (edge.childDepends ? '' : mayGo(edge, row)),
        (row) => `(${mayGo(edge, row) || 'true'}) is true as _may_go`,
      );
      if (found.rows.some((row) => !row._may_go)) {
        throw this.neededBy(meta);
      }
      return [this.add(found)];
    });
    const looseKeys = findLooseKeys(context);
    await walk(context, looseKeys, this.groups, async (parents, edge) => {
      const { meta } = edge.to;
      const stays = (row: Table): string =>
        `not (${context.text.isAmong(row, meta, keyColumns(meta), this.keysIn(meta))})`;
      if (await reachesAny(context, parents, edge, stays)) {
        throw this.neededBy(meta, 'Destroy or move that row first, or let the relation cascade.');
      }
      return [];
    });
    if (this.groups.some(({ meta }) => looseKeys.has(meta.root.class))) {
      await this.warnOfUnseenChildren();
    }
  }

  /** One statement, in which foreign keys are checked once all of the rows are gone, so their order does not matter. */
  deleteSql(within: (info: EntityInfo, table: Table) => string): string {
    const { text } = this.context;
    const table = this.context.table('doomed');
    const deletes = this.byRoot.map(([info, keys]) => {
      const where = allOf([text.isAmong(table, info.meta, keyColumns(info.meta), keys), within(info, table)]);
      return `delete from ${text.tableName(info.meta, table.schema)} as doomed where ${where}`;
    });
    const parts = [...deletes, ...this.unlinks()].map((sql, index) => `_purged${index} as (${sql})`);
    return `with ${parts.join(', ')} select 1`;
  }

  neededBy(
    dependant: Meta,
    advice = 'That row is not deleted, or lies outside this scope. Delete it or move it first.',
  ): Error {
    const name = this.start[0].meta.className;
    return conflict(
      name,
      `The ${name} cannot be ${this.verb} while a ${dependant.className} depends on it.`,
      advice,
    );
  }

  private async warnOfUnseenChildren(): Promise<void> {
    const level = await this.context.snapshotLevel();
    if (level) {
      this.context.visibility.tools.hazards.warn(
        `Under \`${level}\` it cannot see the newest children whose \`through\` key has no constraint. One that is ` +
          "left passes to whichever tenant next uses its parent's key. Use `read committed` for this transaction.",
        `a hard delete of ${this.start[0].meta.className}`,
      );
    }
  }

  private unlinks(): string[] {
    const { text, catalogue } = this.context;
    const link = this.context.table('link');
    return catalogue.entities.flatMap((info) =>
      looseEndsOf(info).flatMap((end) => {
        const pivot = info.meta;
        const keys = this.keysIn(end.target);
        const where = allOf([text.isAmong(link, pivot, end.columns, keys), text.pointsAtTarget(link, end)]);
        return keys.length > 0
          ? `delete from ${text.tableName(pivot, link.schema)} as link where ${where}`
          : [];
      }),
    );
  }
}

/**
 * The links of a polymorphic many-to-many have no constraint to take them along, at either end. A pivot entity of the
 * application's stores its keys itself, and cascades as the model says.
 */
export function looseEndsOf({ meta, linkEnds }: EntityInfo): ForeignKey[] {
  return linkEnds.filter(({ discriminator, property }) =>
    discriminator
      ? property.persist === false
      : property.createForeignKeyConstraint === false && isGeneratedPivot(meta),
  );
}
