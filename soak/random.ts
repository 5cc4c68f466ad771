import { createHash } from 'node:crypto';

/** Gives a whole number below `bound`. */
export type Random = (bound: number) => number;

/** Each label has a sequence of its own, so a request's choices do not depend on the timing of others. */
export function randomFor(seed: number, label: string | number): Random {
  let drawn = 0;
  return (bound) =>
    createHash('sha256').update([seed, label, drawn++].join()).digest().readUInt32BE() % bound;
}
