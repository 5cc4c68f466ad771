import { LockMode } from '@mikro-orm/core';
import type { EntityInfo } from '../model/entity-info.js';
import { keyColumns } from '../model/relations.js';
import { allOf, anyOf, type SqlModel } from '../predicate/sql-text.js';
import { cached } from '../support/cached.js';
import { conflict } from '../writes/refusals.js';
import type { Outcome, WriteContext } from '../writes/write-context.js';
import type { WriteRule } from '../writes/write-rules.js';
import type { StatementWrite, Write } from '../writes/write.js';
import { Doomed, looseEndsOf } from './doomed.js';
import { cascadesInDatabase, type Edge, type Edges, findLooseKeys, isLoose } from './edges.js';
import type { Marks } from './marks.js';
import { removedInFlush } from './pending-changes.js';
import { idOf, keysOf } from './reach.js';

/** The hierarchies whose rows a loose key may lose, directly or by cascades, and those cascades. */
interface Exposed {
  readonly roots: ReadonlySet<unknown>;
  readonly cascades: readonly Edge[];
  readonly looseKeys: readonly Edge[];
}

/**
 * Stands in for the constraint that a `through` key lacks. A row that outlived its parent would pass to whichever
 * tenant next uses the parent's key, so it goes along where the model cascades, and refuses the delete otherwise.
 */
export class HardDeleteRule implements WriteRule {
  private readonly exposed = new WeakMap<object, Exposed>();

  constructor(
    private readonly model: SqlModel,
    private readonly marks: Marks,
  ) {}

  watches(info: EntityInfo): boolean {
    return this.findExposed().roots.has(info.meta.root.class) && !this.marks.cover(info);
  }

  concerns({ kind }: Write): boolean {
    return kind === 'delete';
  }

  run({ builder, context, info, table }: Write, next: () => Promise<Outcome>): Promise<Outcome> {
    const { model, marks } = this;
    const write = builder as StatementWrite;
    const { meta } = info;
    const columns = keyColumns(meta);
    return context.atomically(async () => {
      const lockMode = LockMode.PESSIMISTIC_WRITE;
      const locked = { meta, rows: await write.select(columns, marks.hasNoMark(info, table), { lockMode }) };
      const doomed = new Doomed(context, [locked], 'deleted');
      await doomed.collect(this.edgesFor(context), (edge, row) =>
        isLooseEdge(model, edge) ? anyOf([marks.hasNoMark(edge.to, row), marks.isDeleted(edge.to, row)]) : '',
      );
      write.narrow(context.text.isAmong(table, meta, columns, keysOf(locked)));
      const outcome = await next();
      // Without their parents, the rows that are left belong to no tenant. A trigger may have spared the parents.
      if (locked.rows.length > 0 && outcome.affectedRows === new Set(keysOf(locked).map(idOf)).size) {
        await context.probe(doomed.deleteSql(() => ''));
        doomed.groups.forEach((group) => context.memory.noteWrite(group.meta));
      } else if (locked.rows.length > 0 && outcome.affectedRows > 0) {
        throw conflict(
          meta.className,
          `Some rows of ${meta.className} changed during the delete.`,
          'Try again.',
        );
      }
      return outcome;
    });
  }

  /** Children that the same flush removes go now: without their parent, their own delete would not find them. */
  private edgesFor(context: WriteContext): Edges {
    const { cascades, looseKeys } = this.findExposed();
    const toRemoved = looseKeys.flatMap((edge): Edge[] => {
      const keys = removedInFlush(context, edge.to.meta);
      const joins: Edge['joins'] = (parent, child, meta) =>
        allOf([
          edge.joins(parent, child, meta),
          context.text.isAmong(child, meta, keyColumns(meta), keys),
          this.marks.hasNoMark(edge.to, child),
        ]);
      return keys.length > 0 ? [{ ...edge, joins }] : [];
    });
    return Map.groupBy([...cascades, ...toRemoved], ({ from }): unknown => from.root.class);
  }

  private findExposed(): Exposed {
    const { model, marks } = this;
    const { entities, registry } = model.catalogue;
    return cached(this.exposed, entities, () => {
      const linked = entities
        .flatMap(looseEndsOf)
        .map(({ target }) => model.catalogue.get(target))
        .filter(({ filters }) => registry.isolating.some((filter) => filters.has(filter)));
      const looseKeys = findLooseKeys(model);
      const roots = new Set([...looseKeys.keys(), ...linked.map(({ meta }) => meta.root.class)]);
      const cascades = roots.size > 0 ? [...marks.cascades.values()].flat() : [];
      const edges = new Set(cascades.filter((edge) => isLooseEdge(model, edge)));
      for (const root of roots) {
        for (const edge of cascades) {
          if (edge.to.meta.root.class === root && edge.childKey && cascadesInDatabase(model, edge.childKey)) {
            edges.add(edge);
            roots.add(edge.from.root.class);
          }
        }
      }
      return { roots, cascades: [...edges], looseKeys: [...looseKeys.values()].flat() };
    });
  }
}

function isLooseEdge(model: SqlModel, { to, childKey }: Edge): boolean {
  return !!childKey && isLoose(model, to, childKey);
}
