// Finds the mutants that a spec file kills. Most tests pass with most mutants, so each test runs with all its
// mutants on at once, and only a failure is narrowed down. A kill is always confirmed with that mutant alone.
import { performance } from 'node:perf_hooks';
import { closeSuites, runTest } from './suites.mjs';
import { withMutants } from './switchboard.mjs';

const PATIENCE_MS = 20_000;
/** Stryker numbers mutants in the order of the source, so close numbers are close code. */
const DISTANCE = 8;
/** A longer file takes too long to run from its start for each trial. */
const MAX_COLD_TESTS = 60;

const closeAll = () => closeSuites(() => true);
const runPlain = (test) => runTest(test, PATIENCE_MS);
const runMutated = (test) => runTest(test, 1500 + 5 * test.ms);

/**
 * Calls `confirm` for each mutant with which `trial` fails alone, and gives those that the trial never reaches.
 * Mutants of one expression hide each other, so those not reached get another turn.
 */
async function narrow(mutants, trial, confirm) {
  while (mutants.length > 0) {
    const { error, reached } = await withMutants(mutants, trial);
    const suspects = mutants.filter((mutant) => reached.has(mutant));
    if (error && mutants.length === 1) return confirm(mutants[0], error).then(() => []);
    if (suspects.length === 0) break;
    for (const half of error ? [0, 1] : []) {
      const part = suspects.filter((_, index) => index % 2 === half);
      await narrow(part, trial, confirm);
    }
    mutants = mutants.filter((mutant) => !reached.has(mutant));
  }
  return mutants;
}

/** Neighbours go into different groups, since one may make up for the other, as in `a || b`. */
async function narrowApart(mutants, trial, confirm) {
  const groups = [];
  for (const mutant of mutants.toSorted((a, b) => a - b)) {
    const group = groups.find((members) => mutant - members.at(-1) >= DISTANCE);
    if (group) group.push(mutant);
    else groups.push([mutant]);
  }
  const unreached = [];
  for (const group of groups) unreached.push(...(await narrow(group, trial, confirm)));
  return unreached;
}

/** Tries the mutants on the suites that are open. Gives those that the test does not reach a second time. */
async function huntWarm(test, mutants, kills) {
  let repeatable = true;
  const trial = () => repeatable && runMutated(test);
  const unreached = await narrowApart(mutants, trial, async (mutant, error) => {
    if (await runPlain(test)) {
      // This mutant or an earlier one has damaged the suite, or the test cannot run twice. New suites show which.
      await repair(test);
      repeatable = !(await runPlain(test));
      ({ error } = await withMutants([mutant], trial));
      await repair(test);
    }
    if (error) kills.set(mutant, { test, error });
  });
  return repeatable ? unreached : mutants;
}

async function repair(test) {
  await closeAll();
  await runPlain(test);
}

/** For code that runs at boot, or whose result is remembered: each trial opens new suites and runs the whole file. */
async function huntCold(tests, mutants, kills) {
  let failed;
  async function trial() {
    await closeAll();
    for (const test of tests) {
      await closeSuites((suite) => !test.suites.includes(suite));
      const error = await runMutated(test);
      if (!error) continue;
      failed = test;
      return error;
    }
  }
  let repeatable;
  await narrowApart(mutants, trial, async (mutant, error) => {
    const test = failed;
    if ((repeatable ??= !(await trial()))) kills.set(mutant, { test, error });
  });
}

/** Adds to `kills`, and gives each test its `ms`, the mutants that it `covers`, and any `error` without mutants. */
export async function hunt(tests, kills) {
  const alive = (mutants) => [...mutants].filter((mutant) => !kills.has(mutant));
  const cold = new Set();
  for (const test of tests) {
    await closeSuites((suite) => !test.suites.includes(suite));
    const start = performance.now();
    const { error, reached } = await withMutants([], () => runPlain(test));
    Object.assign(test, { error, covers: reached, ms: performance.now() - start });
    if (error) continue;
    for (const mutant of await huntWarm(test, alive(reached), kills)) cold.add(mutant);
  }
  const passing = tests.filter((test) => !test.error);
  if (passing.length <= MAX_COLD_TESTS) await huntCold(passing, alive(cold), kills);
  await closeAll();
}
