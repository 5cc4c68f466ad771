import type { Meta } from '../internals.js';
import type { Catalogue, Entry } from './catalogue.js';

/** An entity as seen by code that is declared before any ORM exists, such as a DTO class. */
export interface KnownEntity {
  readonly meta: Meta;
  /** The columns of the tenant and soft-delete filters, under any ORM of this process. */
  readonly filterColumns: ReadonlySet<string>;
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

export function announceEntities({ entries }: Catalogue): void {
  for (const entry of entries) {
    const { meta } = entry;
    const earlier = known.get(meta.class)?.filterColumns ?? [];
    known.set(meta.class, { meta, filterColumns: new Set([...earlier, ...filterColumnsOf(entry)]) });
  }
  listeners.forEach((listener) => listener());
}

function filterColumnsOf({ bindings, subtypes }: Entry): string[] {
  return [...bindings.values()]
    .flatMap(({ filter, property }) => (filter.role && property?.fieldNames) ?? [])
    .concat(subtypes.flatMap(filterColumnsOf));
}
