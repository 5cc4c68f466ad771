import type { FilterDefinition } from '../definition/define-filter.js';
import type { Catalogue } from '../model/catalogue.js';

export interface SettingNames {
  readonly id: string;
  readonly mode: string;
  /** For policies that take lists: arrays of ids. Where one is empty, `id` counts. */
  readonly reads: string;
  readonly writes: string;
}

/**
 * The transaction-local settings that one tenant filter's policies read. Migrations hold these names and the
 * values of `Mode`, so neither may change.
 */
export function settingsOf({ name }: FilterDefinition): SettingNames {
  const stem = `global_filters.${identifierOf(name)}`;
  return { id: `${stem}_id`, mode: `${stem}_mode`, reads: `${stem}_reads`, writes: `${stem}_writes` };
}

export const Mode = {
  on: '',
  /** The same rows as `on`, for a statement that has a tenant condition of its own. */
  named: 'named',
  off: 'off',
} as const;

export function identifierOf(name: string): string {
  return name.toLowerCase().replace(/\W|^(?=\d)/g, '_');
}

export type Setting = readonly [name: string, value: string];

/** Whether the filter's policies take lists of tenants. Others take one id, which is cheaper. */
export function takesLists({ samples }: Catalogue, filter: FilterDefinition): boolean {
  const hasSharedRows = samples.some((binding) => binding.filter === filter && binding.sharedRows);
  return hasSharedRows || !!filter.alsoReads || !!filter.severalTenants;
}
