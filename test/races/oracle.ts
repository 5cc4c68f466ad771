import { NotFoundError } from '@mikro-orm/core';
import type { Operation } from './operations.js';
import type { Races, Rows } from './use-races.js';

// The last four: a deadlock, and violations of a foreign key, of a restricting one and of a unique key.
const CLEAR_CODES = ['CONFLICT', 'NOT_FOUND', '40P01', '23503', '23001', '23505'];

export function isClearConflict(error: unknown): boolean {
  return error instanceof NotFoundError || CLEAR_CODES.includes((error as { code: string }).code);
}

export function orphansIn(rows: Rows): string[] {
  return Object.entries(rows).flatMap(([id, { parent }]) => (parent && !rows[parent] ? id : []));
}

/** Gives what operations leave when they run one after the other, for each order in which all of them succeed. */
export function serialOutcomes(races: Races): (operations: Operation[]) => Promise<Rows[]> {
  const known = new Map<string, Rows[]>();
  const refused = (error: unknown) => {
    if (!isClearConflict(error)) throw error;
    return [];
  };
  return async (operations) => {
    const outcomes: Rows[] = [];
    for (const order of ordersOf(operations)) {
      const key = order.map(({ name }) => name).join();
      if (!known.has(key)) known.set(key, await races.oneByOne(order).then((rows) => [rows], refused));
      outcomes.push(...known.get(key)!);
    }
    return outcomes;
  };
}

function ordersOf<Item>(items: Item[]): Item[][] {
  return items.length < 2
    ? [items]
    : items.flatMap((first, at) => ordersOf(items.toSpliced(at, 1)).map((rest) => [first, ...rest]));
}
