import { AsyncLocalStorage } from 'node:async_hooks';
import type pg from 'pg';

/** A transaction that has a statement to send. */
export interface Ready {
  readonly index: number;
  readonly sql: string;
}

/** Chooses which transaction sends its next statement. */
export type Pick = (ready: readonly Ready[]) => Ready;

export interface Run {
  readonly results: PromiseSettledResult<unknown>[];
  /** The transactions that had to wait for a lock. */
  readonly waited: Set<number>;
  readonly trace: string[];
}

interface Actor {
  readonly index: number;
  /** Statements that wait for their turn. */
  readonly held: { sql: string; send: () => void }[];
  /** The backend that is at work on its statement. */
  pid?: number;
  done: boolean;
  readonly changed: () => void;
}

const current = new AsyncLocalStorage<Actor>();

/** Holds back each statement that `interleave`'s work sends through this pool. Any other passes. */
export function gate(pool: pg.Pool): void {
  pool.on('connect', (client) => {
    const query = client.query.bind(client) as (sql: string, ...rest: unknown[]) => Promise<unknown>;
    const gated: typeof query = async (sql, ...rest) => {
      const actor = current.getStore();
      if (!actor) return query(sql, ...rest);

      await new Promise<void>((resolve) => {
        const send = () => {
          actor.pid = (client as unknown as { processID: number }).processID;
          resolve();
        };
        actor.held.push({ sql, send });
        actor.changed();
      });
      return query(sql, ...rest).finally(() => (actor.pid = undefined));
    };
    Object.assign(client, { query: gated });
  });
}

/** Runs the work one statement at a time. A statement that waits for a lock lets the others go on. */
export async function interleave(
  observer: pg.Client,
  work: readonly (() => Promise<unknown>)[],
  pick: Pick,
): Promise<Run> {
  let wake = () => {};
  const actors = work.map((_, index): Actor => ({ index, held: [], done: false, changed: () => wake() }));
  const results = Promise.allSettled(
    actors.map((actor) =>
      current.run(actor, work[actor.index]).finally(() => {
        actor.done = true;
        wake();
      }),
    ),
  );
  const waited = new Set<number>();
  const trace: string[] = [];
  const busy = () => actors.filter(({ done, held, pid }) => !done && (pid !== undefined || !held.length));

  for (;;) {
    while (busy().length > 0) {
      // The timer only spaces out the questions. PostgreSQL's answer decides.
      await new Promise<void>((resolve) => {
        wake = resolve;
        setTimeout(resolve, 2);
      });
      const pids = busy().map(({ pid }) => pid);
      if ((await areBlocked(observer, pids)) && String(busy().map(({ pid }) => pid)) === String(pids)) break;
    }
    const blocked = busy();
    blocked.forEach(({ index }) => waited.add(index));
    const ready = actors.filter((actor) => !actor.done && !blocked.includes(actor));
    if (ready.length === 0) return { results: await results, waited, trace };

    const { index, sql } = pick(ready.map((actor) => ({ index: actor.index, sql: actor.held[0].sql })));
    trace.push(`${index}${blocked.map((actor) => ` (${actor.index} waits)`).join('')}: ${sql}`);
    actors[index].held.shift()!.send();
  }
}

/** Whether each waits, in the end, for an idle transaction. A deadlock does not count: PostgreSQL will break it. */
async function areBlocked(observer: pg.Client, pids: (number | undefined)[]): Promise<boolean> {
  if (pids.length === 0 || pids.includes(undefined)) return false;

  const { rows } = await observer.query<{ pid: number; blockers: number[] }>(
    'select pid, pg_blocking_pids(pid) as blockers from unnest($1::int[]) as pid',
    [pids],
  );
  const blockersOf = new Map(rows.map(({ pid, blockers }) => [pid, blockers]));
  const isStuck = (pid: number, path: number[]): boolean => {
    const blockers = blockersOf.get(pid);
    if (!blockers) return true;
    return !path.includes(pid) && blockers.length > 0 && blockers.every((by) => isStuck(by, [...path, pid]));
  };
  return rows.every(({ pid }) => isStuck(pid, []));
}
