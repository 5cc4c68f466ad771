import type { GlobalFilterError } from '../definition/global-filter.error.js';
import { findProperty } from './bindings.js';
import type { Catalogue } from './catalogue.js';
import type { EntityInfo } from './entity-info.js';
import type { Meta } from './types.js';

/** An entity as seen by code that is declared before any ORM exists, such as a DTO class. */
export interface KnownEntity {
  readonly meta: Meta;
  /** The columns of the tenant and soft-delete filters, stamps included, under any ORM of this process. */
  readonly filterColumns: ReadonlySet<string>;
  /** Of the ORM that was attached last. */
  readonly hazards: { report(error: GlobalFilterError, place: string): void };
}

const known = new WeakMap<object, KnownEntity>();
const listeners: (() => void)[] = [];

export function knownEntity(entityClass: object): KnownEntity | undefined {
  return known.get(entityClass);
}

/** A listener that throws fails the boot. */
export function onEntitiesKnown(listener: () => void): void {
  listeners.push(listener);
}

export function announceEntities({ entities }: Catalogue, hazards: KnownEntity['hazards']): void {
  for (const info of entities) {
    const { meta } = info;
    const earlier = known.get(meta.class)?.filterColumns ?? [];
    known.set(meta.class, { meta, hazards, filterColumns: new Set([...earlier, ...filterColumnsOf(info)]) });
  }
  listeners.forEach((listener) => listener());
}

function filterColumnsOf({ meta, bindings, subtypes }: EntityInfo): string[] {
  return [...bindings.values()]
    .filter(({ filter }) => filter.role)
    .flatMap(({ filter, property }) => [
      property,
      ...Object.keys(filter.stamps ?? {}).map((path) => findProperty(meta, path)),
    ])
    .flatMap((property) => property?.fieldNames ?? [])
    .concat(subtypes.flatMap(filterColumnsOf));
}
