import type { EntityManager } from '@mikro-orm/postgresql';

/** The tenant that a write names, and the rows that it changes or points at. */
export type Aim = typeof OWN;

export const OWN = {
  tenant: 'acme',
  project: 'beta',
  member: 'toForeign',
  task: 'toDeleted',
  tag: 'green',
  comment: 'own',
  draft: 'second',
  /** A task and a tag that are linked. */
  link: { task: 'first', tag: 'red' },
};

const elsewhere = (id: string, task: string): Aim => ({
  tenant: 'globex',
  project: id,
  member: id,
  task,
  tag: id,
  comment: id,
  draft: id,
  link: { task, tag: id },
});

export const FOREIGN = elsewhere('foreign', 'foreignAtHome');
export const MISSING = elsewhere('missing', 'missing');

export type Write = (em: EntityManager, aim: Aim) => Promise<unknown>;
export type Refusal = 'NOT_FOUND' | 'TENANT_MISMATCH' | 'CONFLICT' | 'UNSAFE_WRITE';

/** One way of writing through the ORM, always run by the tenant `acme`. */
export interface WritePath {
  name: string;
  write: Write;
  /** An SQL condition that the write makes true. */
  effect: (aim: Aim) => string;
  /** The error for a foreign aim. Without one, the write finds no row. */
  refusal?: Refusal;
  /** The library cannot check this path, and refuses it for own rows too. */
  unsafe?: boolean;
}

/** Paths that share their effect and their refusal. */
export const paths = (
  shared: Omit<WritePath, 'name' | 'write'>,
  writes: Record<string, Write>,
): WritePath[] => Object.entries(writes).map(([name, write]) => ({ ...shared, name, write }));

export const some = (rows: string) => `exists (select from ${rows})`;
export const none = (rows: string) => `not ${some(rows)}`;

/** Makes a write that ends in a flush. */
export const flushed =
  (change: (em: EntityManager, aim: Aim) => unknown): Write =>
  async (em, aim) => {
    await change(em, aim);
    await em.flush();
  };
