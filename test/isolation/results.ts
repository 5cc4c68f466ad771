import type { Collection } from '@mikro-orm/core';

interface Row {
  id: string;
}

export const inOrder = (rows: Iterable<Row>) => [...rows].map((row) => row.id);

export const ids = (rows: Iterable<Row>) => inOrder(rows).sort();

/** Keeps `undefined` apart from `null`: a hidden relation must read as the latter. */
export const idOf = (row: Row | null | undefined) => (row ? row.id : row);

export const byId = <T extends Row>(rows: Iterable<T>, describe: (row: T) => unknown) =>
  Object.fromEntries([...rows].map((row) => [row.id, describe(row)]));

/** Throws when the collection was not loaded, so that a missed populate cannot pass as empty. */
export const itemIds = <T extends Row>(collection: Collection<T>) => ids(collection.getItems());

export async function drain<T>(stream: AsyncIterable<T>) {
  const rows: T[] = [];
  for await (const row of stream) rows.push(row);
  return rows;
}
