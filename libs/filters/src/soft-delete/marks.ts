import type { FilterDefinition } from '../definition/define-filter.js';
import type { EntityInfo } from '../model/entity-info.js';
import { allOf, anyOf, type SqlModel, type Table } from '../predicate/sql-text.js';
import { cached } from '../support/cached.js';
import type { WriteContext } from '../writes/write-context.js';
import { checkStampsAreUsed } from './companions.js';
import { type Edges, findCascades, findRestrictions } from './edges.js';
import { Mark } from './mark.js';

/** The marks of a model, and the ways between them. A cascade does not care which filter a mark belongs to. */
export class Marks {
  readonly filters: readonly FilterDefinition[];
  private readonly byEntity = new WeakMap<EntityInfo, Mark[]>();
  private readonly reached = new WeakMap<EntityInfo, Mark[]>();
  // By the list of entities, which a later discovery replaces.
  private readonly edges = new WeakMap<object, { cascades: Edges; restrictions: Edges }>();

  constructor(private readonly model: SqlModel) {
    const { registry, entities } = model.catalogue;
    this.filters = registry.all().filter(({ role }) => role === 'softDelete');
    entities.forEach((info) => this.of(info));
    this.filters.forEach((filter) => checkStampsAreUsed(filter, entities));
  }

  get cascades(): Edges {
    return this.edgesNow().cascades;
  }

  get restrictions(): Edges {
    return this.edgesNow().restrictions;
  }

  of(info: EntityInfo): Mark[] {
    return cached(this.byEntity, info, () =>
      this.filters.flatMap((filter) => Mark.allOf(this.model.text, filter, info)),
    );
  }

  /** The entity's own marks, and all that a delete may cascade to. */
  reachedFrom(start: EntityInfo): Mark[] {
    return cached(this.reached, start, () => {
      const entities = new Set([start]);
      for (const { meta } of entities) {
        this.cascades.get(meta.root.class)?.forEach(({ to }) => this.of(to).length > 0 && entities.add(to));
      }
      return [...entities].flatMap((info) => this.of(info));
    });
  }

  /** Whether deleting a row has to look at the rows that point at it. */
  hasDependants(mark: Mark): boolean {
    const cascades = this.cascades.get(mark.holder.root.class) ?? [];
    return cascades.some(({ to }) => this.of(to).length > 0) || this.isRestricted(mark);
  }

  isRestricted({ filter, holder }: Mark): boolean {
    return !!filter.restrict && this.restrictions.has(holder.root.class);
  }

  /** True for a row that one of its marks shows as deleted. */
  isDeleted(info: EntityInfo, table: Table): string {
    const deleted = this.of(info).map((mark) =>
      allOf([
        mark.appliesTo(info.meta, table),
        this.model.text.onPartOf(info.meta, table, mark.holder, (part) => mark.isDeleted(part)),
      ]),
    );
    return deleted.length > 0 ? anyOf(deleted) : 'false';
  }

  /** True for a row that is not soft-deletable. */
  hasNoMark(info: EntityInfo, table: Table): string {
    return allOf(this.of(info).map((mark) => `not (${mark.appliesTo(info.meta, table) || 'true'})`));
  }

  /** Whether every row of the entity is soft-deletable. */
  cover(info: EntityInfo): boolean {
    return this.of(info).some((mark) => mark.info === info && !mark.hasExceptions);
  }

  private edgesNow(): { cascades: Edges; restrictions: Edges } {
    return cached(this.edges, this.model.catalogue.entities, () => ({
      cascades: findCascades(this.model),
      restrictions: findRestrictions(this.model),
    }));
  }
}

/** Awaits the async parameters that `boundary` will need for these marks. */
export function prepareBoundaries(
  { visibility, catalogue }: WriteContext,
  marks: readonly Mark[],
): Promise<void> {
  const filters = marks.flatMap(({ holder }) => [...catalogue.get(holder).filters]);
  return visibility.whenAllKnown(new Set(filters.filter((filter) => filter.protected)));
}

/** Only protected filters limit a cascade: a child that some other filter hides still goes with its parent. */
export function boundary(context: WriteContext, info: EntityInfo, table: Table): string {
  return context.visibility
    .only((filter) => !!filter.protected && filter.role !== 'softDelete')
    .to('write')
    .predicate(info, table, true);
}
