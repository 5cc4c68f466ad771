import { type EntityName, type MetadataStorage, ReferenceKind } from '@mikro-orm/core';
import { declaredOn } from '../../definition/declarations.js';
import type { FilterDefinition } from '../../definition/define-filter.js';
import type { FilterRegistry } from '../../definition/filter-registry.js';
import type { Meta, Property } from '../internals.js';
import { bindEntity, type Binding, lineageOf } from './bindings.js';
import { checkModel, refuseDecoratedEmbeddable } from './check-model.js';
import { bindPivotEntities } from './pivot-entities.js';
import { type ForeignKey, linkEndsOf, targetsOf } from './relations.js';

/** What is known about one entity once the ORM has discovered it. */
export interface Entry {
  readonly id: number;
  readonly meta: Meta;
  readonly lineage: readonly object[];
  readonly bindings: Map<FilterDefinition, Binding>;
  /** Direct subtypes, under single-table or table-per-type inheritance. */
  readonly subtypes: Entry[];
  /** The filters of this entity and of all its subtypes. */
  readonly filters: Set<FilterDefinition>;
  /** One of them holds only where the entity is the root of a query. */
  hasRootOnlyFilter: boolean;
  /** For a pivot table: its keys to filtered entities. */
  readonly linkEnds: ForeignKey[];
  /** The relations that filters can change. */
  readonly filteredRelations: Property[];
}

/** Which filters hold for which entity of one ORM. */
export class Catalogue {
  entries: readonly Entry[] = [];
  /** One binding for each distinct way in which a filter's `where` is called. */
  samples: readonly Binding[] = [];
  // Keyed by class: an entity's `__meta` belongs to whichever ORM discovered its class last.
  private byClass = new Map<unknown, Entry>();

  constructor(
    readonly metadata: MetadataStorage,
    readonly registry: FilterRegistry,
  ) {}

  load(): void {
    const discovered = [...new Set(this.metadata)] as Meta[];
    discovered.filter((meta) => meta.embeddable).forEach(refuseDecoratedEmbeddable);
    const metas = discovered.filter((meta) => !meta.embeddable);
    const lineages = metas.map((meta) => lineageOf(meta, this.metadata));
    this.registerInlineFilters(lineages.flat());
    this.entries = metas.map((meta, id) =>
      createEntry(id, meta, lineages[id], bindEntity(meta, lineages[id], this.registry)),
    );
    this.byClass = new Map(this.entries.map((entry) => [entry.meta.class, entry]));
    this.entries.forEach((entry) => this.byClass.set(entry.meta, entry));
    this.entries.forEach((entry) => this.linkToSupertypes(entry));
    bindPivotEntities(this);
    for (const entry of this.entries) {
      entry.hasRootOnlyFilter = [...entry.filters].some(({ onRelations }) => onRelations === false);
      this.collectRelations(entry);
    }
    this.samples = this.pickSamples();
    checkModel(this);
  }

  find(entity: EntityName | Meta | object | undefined): Entry | undefined {
    return this.byClass.get(entity) ?? this.findByName(entity);
  }

  /** A schema that the ORM never discovered, such as the migrator's own, has no filters. */
  get(entity: EntityName | Meta): Entry {
    return this.find(entity) ?? createEntry(-1, this.metadata.get(entity as EntityName) as Meta, [], []);
  }

  /** The entity whose predicate covers every row of this one's table. */
  wholeTableOf(entry: Entry): Entry {
    return entry.meta.root.inheritanceType === 'sti' ? this.get(entry.meta.root) : entry;
  }

  isFiltered(entity: EntityName | Meta | undefined): boolean {
    return (this.find(entity)?.filters.size ?? 0) > 0;
  }

  private findByName(entity: EntityName | Meta | object | undefined): Entry | undefined {
    const name = typeof entity === 'object' && 'class' in entity && 'props' in entity ? entity.class : entity;
    return this.byClass.get(name) ?? this.byClass.get(this.metadata.find(name as EntityName)?.class);
  }

  private registerInlineFilters(classes: readonly object[]): void {
    for (const entityClass of classes) {
      for (const { name, inline } of declaredOn(entityClass)) {
        if (inline && this.registry.find(name) !== inline) {
          this.registry.add(inline, (entityClass as { name: string }).name);
        }
      }
    }
  }

  private linkToSupertypes(entry: Entry): void {
    const { root } = entry.meta;
    const supertypes = entry.lineage
      .flatMap((entityClass) => this.byClass.get(entityClass) ?? [])
      .filter((other) => other !== entry && root.inheritanceType && other.meta.root.class === root.class);
    supertypes[0]?.subtypes.push(entry);
    for (const supertype of supertypes) {
      entry.bindings.forEach(({ filter }) => supertype.filters.add(filter));
    }
  }

  private collectRelations(entry: Entry): void {
    for (const relation of entry.meta.relations) {
      const pivot =
        relation.kind === ReferenceKind.MANY_TO_MANY ? this.find(relation.pivotEntity) : undefined;
      const involved = [...targetsOf(relation), ...(pivot ? [pivot.meta, entry.meta] : [])];
      if (involved.some((meta) => this.isFiltered(meta))) {
        entry.filteredRelations.push(relation);
      }
      for (const end of pivot && relation.owner ? linkEndsOf(pivot.meta, relation) : []) {
        if (
          this.isFiltered(end.target) &&
          !pivot?.linkEnds.some(({ property }) => property === end.property)
        ) {
          pivot?.linkEnds.push(end);
        }
      }
    }
  }

  private pickSamples(): Binding[] {
    const samples = new Map<string, Binding>();
    for (const binding of this.entries.flatMap((entry) => [...entry.bindings.values()])) {
      const { property, propertyMeta } = binding.target;
      const key = JSON.stringify([binding.filter.name, property, propertyMeta?.columnTypes]);
      if (!binding.through && !samples.has(key)) {
        samples.set(key, binding);
      }
    }
    return [...samples.values()];
  }
}

function createEntry(id: number, meta: Meta, lineage: readonly object[], bound: readonly Binding[]): Entry {
  const bindings = new Map(bound.map((binding) => [binding.filter, binding]));
  const filters = new Set(bindings.keys());
  return {
    id,
    meta,
    lineage,
    bindings,
    filters,
    hasRootOnlyFilter: false,
    subtypes: [],
    linkEnds: [],
    filteredRelations: [],
  };
}
