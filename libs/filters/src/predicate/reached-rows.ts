import type { FilterDefinition } from '../definition/define-filter.js';
import { mistake, type Binding } from '../model/bindings.js';
import type { Catalogue } from '../model/catalogue.js';
import type { Hazards } from '../scope/hazards.js';
import { cached } from '../support/cached.js';
import type { Placeholders } from './placeholders.js';

interface Tools {
  readonly catalogue: Catalogue;
  readonly placeholders: Placeholders;
  readonly hazards: Hazards;
}

/** One line for each filter is enough, since one `under` mends all of its entities. */
const logged = new WeakMap<Hazards, Set<FilterDefinition>>();

/** The hazard of a condition that follows a relation to rows which may be deleted, and does not say whether they count. */
export function reportDeletedRows(
  { catalogue, placeholders, hazards }: Tools,
  { filter, meta }: Binding,
  sql: string,
): void {
  if (filter.under || (!hazards.strict && logged.get(hazards)?.has(filter))) {
    return;
  }
  for (const { entity, ends = [] } of placeholders.sitesIn(sql).filter(({ repeated }) => !repeated)) {
    const info = catalogue.entities[entity];
    for (const reached of [info, ...ends.map((index) => catalogue.get(info.linkEnds[index].target))]) {
      const hiding = [...reached.filters].find(({ role }) => role === 'softDelete');
      if (hiding) {
        const fault =
          `its condition reaches ${reached.meta.className}, and counts deleted rows too. ` +
          `Add under: ['${hiding.name}'] to leave them out, or under: [] to keep them.`;
        hazards.report(mistake('INVALID_CONFIGURATION', meta, filter, fault), `filter '${filter.name}'`);
        cached(logged, hazards, () => new Set<FilterDefinition>()).add(filter);
        return;
      }
    }
  }
}
