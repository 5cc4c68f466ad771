import type { EntityName } from '@mikro-orm/core';
import type { FilterDefinition } from '../definition/define-filter.js';
import type { FilterRegistry } from '../definition/filter-registry.js';
import type { Binding } from './bindings.js';
import { type ForeignKey, targetsOf } from './relations.js';
import type { Meta, Property } from './types.js';

/** What is known about one entity once the ORM has discovered it. */
export interface EntityInfo {
  readonly id: number;
  /** The same for all of a hierarchy, and in every process. Captured scopes hold it. */
  readonly name: string;
  readonly meta: Meta;
  readonly lineage: readonly object[];
  readonly bindings: Map<FilterDefinition, Binding>;
  /** Direct subtypes, under single-table or table-per-type inheritance. */
  readonly subtypes: EntityInfo[];
  /** The filters of this entity and of all its subtypes. */
  readonly filters: Set<FilterDefinition>;
  /** One of them holds only where the entity is the root of a query. */
  hasRootOnlyFilter: boolean;
  /** For a pivot table: its keys to filtered entities. */
  readonly linkEnds: ForeignKey[];
  /** The relations that filters can change. */
  readonly filteredRelations: Property[];
  /** The relations to its hierarchy that switch filters of their own. */
  readonly switchedFrom: Property[];
}

/** The catalogue, for the steps that complete and check it. */
export interface EntityInfos {
  readonly registry: FilterRegistry;
  readonly entities: readonly EntityInfo[];
  find(entity: EntityName | Meta): EntityInfo | undefined;
  get(entity: Meta): EntityInfo;
}

/** The entity and all its subtypes, at whatever depth. */
export function familyOf(info: EntityInfo): EntityInfo[] {
  return [info, ...info.subtypes.flatMap(familyOf)];
}

/** Whether no row of the entity, of whatever subtype, is outside these filters. */
export function isCovered(info: EntityInfo, filters: readonly FilterDefinition[]): boolean {
  return familyOf(info).every(
    ({ meta, bindings }) => meta.abstract || filters.some((filter) => bindings.has(filter)),
  );
}

/** Whether some of its rows may have no tenant and be everyone's, by their own column or by a parent's. */
export function mayBeShared(model: EntityInfos, filter: FilterDefinition, info: EntityInfo): boolean {
  const reached = new Set(familyOf(info));
  for (const { bindings } of reached) {
    const { sharedRows, through } = bindings.get(filter) ?? {};
    if (sharedRows) {
      return true;
    }
    (through ? targetsOf(through) : [])
      .flatMap((to) => familyOf(model.get(to)))
      .forEach((to) => reached.add(to));
  }
  return false;
}
