import { type EntityName, type MetadataStorage, ReferenceKind } from '@mikro-orm/core';
import { declaredOn } from '../definition/declarations.js';
import type { FilterRegistry } from '../definition/filter-registry.js';
import { Overrides } from '../scope/overrides.js';
import { bindEntity, type Binding, lineageOf } from './bindings.js';
import { checkModel, refuseDecoratedEmbeddable } from './check-model.js';
import type { EntityInfo } from './entity-info.js';
import { bindPivotEntities } from './pivot-entities.js';
import { switchesOf } from './relation-switches.js';
import { linkEndsOf, targetsOf } from './relations.js';
import type { Meta } from './types.js';

/** Which filters hold for which entity of one ORM. */
export class Catalogue {
  entities: readonly EntityInfo[] = [];
  /** One binding for each distinct way in which a filter's `where` is called. */
  samples: readonly Binding[] = [];
  hasSharedRows = false;
  /** The entities to which a relation with switches of its own leads. */
  switchedTargets: readonly EntityInfo[] = [];
  // Keyed by class: an entity's `__meta` belongs to whichever ORM discovered its class last.
  private byClass = new Map<unknown, EntityInfo>();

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
    this.registry.checkReferences();
    this.entities = metas.map((meta, id) =>
      createInfo(id, meta, lineages[id], bindEntity(meta, lineages[id], this.registry)),
    );
    this.byClass = new Map(this.entities.map((info) => [info.meta.class, info]));
    this.entities.forEach((info) => this.byClass.set(info.meta, info));
    this.entities.forEach((info) => this.linkToSupertypes(info));
    bindPivotEntities(this);
    for (const info of this.entities) {
      info.hasRootOnlyFilter = [...info.filters].some(({ onRelations }) => onRelations === false);
      this.collectRelations(info);
    }
    this.samples = this.pickSamples();
    this.hasSharedRows = this.samples.some(({ sharedRows }) => sharedRows);
    this.switchedTargets = this.entities.filter(({ switchedFrom }) => switchedFrom.length > 0);
    checkModel(this);
  }

  find(entity: EntityName | Meta | object | undefined): EntityInfo | undefined {
    return this.byClass.get(entity) ?? this.findByName(entity);
  }

  /** A schema that the ORM never discovered, such as the migrator's own, has no filters. */
  get(entity: EntityName | Meta): EntityInfo {
    return this.find(entity) ?? createInfo(-1, this.metadata.get(entity as EntityName) as Meta, [], []);
  }

  /** The entity whose predicate covers every row of this one's table. */
  wholeTableOf(info: EntityInfo): EntityInfo {
    return info.meta.root.inheritanceType === 'sti' ? this.get(info.meta.root) : info;
  }

  isFiltered(entity: EntityName | Meta | undefined): boolean {
    return (this.find(entity)?.filters.size ?? 0) > 0;
  }

  private findByName(entity: EntityName | Meta | object | undefined): EntityInfo | undefined {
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

  private linkToSupertypes(info: EntityInfo): void {
    const { root } = info.meta;
    const supertypes = info.lineage
      .flatMap((entityClass) => this.byClass.get(entityClass) ?? [])
      .filter((other) => other !== info && root.inheritanceType && other.meta.root.class === root.class);
    supertypes[0]?.subtypes.push(info);
    for (const supertype of supertypes) {
      info.bindings.forEach(({ filter }) => supertype.filters.add(filter));
    }
  }

  private collectRelations(info: EntityInfo): void {
    for (const relation of info.meta.relations) {
      const pivot =
        relation.kind === ReferenceKind.MANY_TO_MANY ? this.find(relation.pivotEntity) : undefined;
      const involved = [...targetsOf(relation), ...(pivot ? [pivot.meta, info.meta] : [])];
      if (involved.some((meta) => this.isFiltered(meta))) {
        info.filteredRelations.push(relation);
      }
      if (switchesOf(relation, this.registry) !== Overrides.none) {
        const roots = [...targetsOf(relation), ...(pivot ? [pivot.meta] : [])].map(({ root }) => root.class);
        this.entities.forEach((to) => roots.includes(to.meta.root.class) && to.switchedFrom.push(relation));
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
    for (const binding of this.entities.flatMap((info) => [...info.bindings.values()])) {
      const { property, propertyMeta } = binding.target;
      const key = JSON.stringify([
        binding.filter.name,
        property,
        propertyMeta?.columnTypes,
        binding.sharedRows,
      ]);
      if (!binding.through && !samples.has(key)) {
        samples.set(key, binding);
      }
    }
    return [...samples.values()];
  }
}

function createInfo(
  id: number,
  meta: Meta,
  lineage: readonly object[],
  bound: readonly Binding[],
): EntityInfo {
  const bindings = new Map(bound.map((binding) => [binding.filter, binding]));
  const filters = new Set(bindings.keys());
  return {
    id,
    name: [meta.root.className, meta.root.schema ?? [], meta.root.tableName].flat().join('.'),
    meta,
    lineage,
    bindings,
    filters,
    hasRootOnlyFilter: false,
    subtypes: [],
    linkEnds: [],
    filteredRelations: [],
    switchedFrom: [],
  };
}
