import type { ChangeSet } from '@mikro-orm/core';

/** A change set with those of its table-per-type parents, each of which has its own table's payload. */
export function byTable<T extends object>(changeSet: ChangeSet<T>): ChangeSet<T>[] {
  return [changeSet, ...(changeSet.tptChangeSets ?? [])];
}
