// Stryker compiles all mutants into the code, each behind a switch, and turns on one. This turns on several.
import { registerHooks } from 'node:module';

const ONE_SWITCH = 'ns.activeMutant === id';
/** Ends a loop that a mutant has made endless. */
const MAX_HITS = 2_000_000;

const stryker = (globalThis.__stryker__ ??= {});
let reached = new Set();
let active = new Set();
let hits = 0;

registerHooks({
  load(url, context, next) {
    const loaded = next(url, context);
    return url.includes('/libs/') && loaded.source?.includes(ONE_SWITCH)
      ? { ...loaded, source: String(loaded.source).replace(ONE_SWITCH, 'ns.isOn(id)') }
      : loaded;
  },
});

stryker.isOn = (id) => {
  if (active && !active.has(id)) return false;
  reached.add(id);
  if (active && ++hits > MAX_HITS) throw new Error('A mutant runs without end.');
  return !!active;
};

/** Runs the work with these mutants on, and tells which of them it reached. With none, it tells all that it passes. */
export async function withMutants(mutants, work) {
  [active, reached, hits] = [mutants.length > 0 ? new Set(mutants) : undefined, new Set(), 0];
  const outcome = { reached, error: await work() };
  active = new Set();
  return outcome;
}
