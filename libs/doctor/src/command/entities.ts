import type { Binding } from '../../../filters/src/model/bindings.js';
import type { Catalogue } from '../../../filters/src/model/catalogue.js';

export interface EntityRow {
  readonly entity: string;
  /** Null for a virtual entity. */
  readonly table: string | null;
  readonly filters: readonly string[];
}

/** Entities without a filter are listed too: a forgotten one is what a reader looks for. */
export function listEntities(catalogue: Catalogue): EntityRow[] {
  return catalogue.entities
    .filter(({ meta }) => !meta.abstract || meta.root.inheritanceType)
    .map(({ meta, bindings, linkEnds }) => {
      const own = [...bindings.values()].filter(({ implied }) => !implied);
      const ofEnds = new Set(linkEnds.flatMap(({ target }) => [...catalogue.get(target).filters]));
      own.forEach(({ filter }) => ofEnds.delete(filter));
      return {
        entity: meta.className,
        table: meta.virtual ? null : [meta.schema ?? [], meta.tableName].flat().join('.'),
        filters: [...own.map(describe), ...[...ofEnds].map(({ name }) => `${name} (through its ends)`)],
      };
    })
    .sort((a, b) => a.entity.localeCompare(b.entity));
}

function describe({ filter, property, through, sharedRows }: Binding): string {
  const source = through ? `through ${through.name}` : property?.name;
  return source ? `${filter.name} (${source}${sharedRows ? ', shared rows' : ''})` : filter.name;
}
