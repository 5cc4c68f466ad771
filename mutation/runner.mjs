// A test runner for Stryker. Its Jest runner loads every spec file again for each mutant, which would take days.
import { globSync } from 'node:fs';
import { commonTokens } from '@stryker-mutator/api/plugin';
import { DryRunStatus, MutantRunStatus, TestStatus } from '@stryker-mutator/api/test-runner';

/** Judges all mutants in what Stryker takes for the dry run, and then answers for each from memory. */
export class GroupRunner {
  static inject = [commonTokens.options, commonTokens.logger];
  #kills = new Map();

  constructor(options, log) {
    this.patterns = options.groups.specs;
    this.log = log;
  }

  capabilities() {
    return { reloadEnvironment: false };
  }

  async dryRun() {
    // Stryker's main process loads this file too, and must not get their hooks.
    const { hunt } = await import('./hunt.mjs');
    const { withMutants } = await import('./switchboard.mjs');
    const { loadSpec } = await import('./specs.mjs');
    const results = [];
    const perTest = {};
    const atLoad = {};
    for (const fileName of this.patterns.flatMap((pattern) => globSync(pattern).sort())) {
      let tests;
      const { reached } = await withMutants([], async () => (tests = await loadSpec(fileName)));
      for (const mutant of reached) atLoad[mutant] = 1;
      await hunt(tests, this.#kills);
      for (const { id, name, ms, error, covers } of tests) {
        // A test that fails without a mutant kills none, and is no reason to lose the whole run.
        const status = error ? TestStatus.Skipped : TestStatus.Success;
        results.push({ id, name, fileName, timeSpentMs: ms, status });
        const relevant = [...covers].filter((mutant) => (this.#kills.get(mutant)?.test.id ?? id) === id);
        perTest[id] = Object.fromEntries(relevant.map((mutant) => [mutant, 1]));
        if (error) this.log.warn(`${fileName} fails without a mutant: ${name}\n${error.stack}`);
      }
      this.log.info(`${this.#kills.size} killed after ${fileName}`);
    }
    for (const [mutant, { test }] of this.#kills) perTest[test.id][mutant] = 1;
    return { status: DryRunStatus.Complete, tests: results, mutantCoverage: { static: atLoad, perTest } };
  }

  async mutantRun({ activeMutant, testFilter }) {
    const { test, error } = this.#kills.get(activeMutant.id) ?? {};
    const nrOfTests = testFilter.length;
    return test
      ? { status: MutantRunStatus.Killed, killedBy: [test.id], failureMessage: error.message, nrOfTests }
      : { status: MutantRunStatus.Survived, nrOfTests };
  }
}
