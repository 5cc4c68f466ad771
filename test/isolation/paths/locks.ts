import { LockMode } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { Comment, Task } from '../model.js';
import type { Path } from '../path.js';
import { OWN_TASKS } from '../seed.js';

const lockMode = LockMode.PESSIMISTIC_WRITE;

/** Gives the rows that another connection finds locked. */
const lockedBy =
  (lock: (em: EntityManager) => Promise<unknown>, table = 'task'): Path['run'] =>
  (em, inspect) =>
    em.transactional(async (tx) => {
      await lock(tx);
      return inspect(
        `select id from ${table} where id not in (select id from ${table} for update skip locked)`,
      );
    });

export const lockPaths: Path[] = [
  {
    name: 'em.lock',
    run: lockedBy(async (em) => {
      for (const id of ['first', 'deleted', 'foreign']) await em.lock(em.getReference(Task, id), lockMode);
    }),
    expected: ['first'],
  },
  {
    name: 'findOne with a lock mode',
    run: lockedBy(async (em) => {
      for (const id of ['first', 'deleted', 'foreign']) await em.findOne(Task, id, { lockMode });
    }),
    expected: ['first'],
  },
  {
    name: 'find with a lock mode',
    run: lockedBy((em) => em.find(Task, {}, { lockMode })),
    expected: OWN_TASKS,
  },
  {
    name: 'find with a lock mode, tenant through a relation',
    run: lockedBy((em) => em.find(Comment, {}, { lockMode }), 'comment'),
    expected: ['own', 'toDeleted'],
  },
  {
    name: 'setLockMode',
    run: lockedBy((em) => em.qb(Task).setLockMode(lockMode).execute()),
    expected: OWN_TASKS,
  },
];
