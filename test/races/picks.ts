import { createHash } from 'node:crypto';
import type { Pick } from './scheduler.js';

/** Gives a whole number below the limit. */
export type Random = (limit: number) => number;

export function seeded(seed: string): Random {
  let count = 0;
  return (limit) => createHash('sha256').update(`${seed} ${count++}`).digest().readUInt32BE() % limit;
}

/** Tends to stay with one transaction, since a fair coin seldom lets one get far ahead of another. */
export function atRandom(random: Random): Pick {
  const stride = 1 + random(4);
  let last: number | undefined;
  return (ready) => {
    const same = ready.find(({ index }) => index === last);
    const next = same && random(stride) > 0 ? same : ready[random(ready.length)];
    last = next.index;
    return next;
  };
}

/** The first stops before the matching statement, and goes on only when no other can. */
export function pauseFirstBefore(statement: RegExp): Pick {
  let paused = false;
  return (ready) => {
    paused ||= ready[0].index === 0 && statement.test(ready[0].sql);
    return (paused && ready.find(({ index }) => index > 0)) || ready[0];
  };
}
