import type { EntityManager } from '@mikro-orm/postgresql';

/** Runs SQL on a connection of its own that no filter touches; gives the first column, sorted. */
export type Inspect = (sql: string) => Promise<unknown[]>;

/** One way of reaching rows through the ORM. */
export interface Path {
  name: string;
  /** Gets a fresh fork, and returns plain data. */
  run: (em: EntityManager, inspect: Inspect) => Promise<unknown>;
  /** What the tenant `acme` gets. */
  expected: unknown;
  /** The path changes rows, so the fixture is seeded again after each run. */
  writes?: boolean;
  /** The path leaves deleted rows alone even with their filter off, so it has no such control run. */
  ignoresDeletedRows?: boolean;
}

export const STRATEGIES = ['select-in', 'joined', 'balanced'] as const;

export const underEachStrategy = (paths: (strategy: (typeof STRATEGIES)[number]) => Path[]): Path[] =>
  STRATEGIES.flatMap((strategy) =>
    paths(strategy).map((path) => ({ ...path, name: `${path.name} (${strategy})` })),
  );
