import type { FilterDefinition } from '../definition/define-filter.js';

/**
 * The transaction-local settings that one tenant filter's policies read. Migrations hold these names and the
 * values of `Mode`, so neither may change.
 */
export function settingsOf({ name }: FilterDefinition): { id: string; mode: string } {
  const stem = `global_filters.${identifierOf(name)}`;
  return { id: `${stem}_id`, mode: `${stem}_mode` };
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
