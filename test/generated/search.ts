import { generateCases } from './generate-cases.js';
import type { Difference } from './judge/compare.js';
import { report } from './report.js';
import { shrink } from './shrink.js';
import type { Case } from './trial.js';

interface Trial<Tally> {
  tally: Tally;
  firstDifference(given: Case): Promise<Difference | undefined>;
  close(): Promise<void>;
}

const setting = (name: string, fallback: number) => Number(process.env[`GENERATED_${name}`] ?? fallback);
const firstSeed = setting('SEED', 1);
const minutes = setting('MINUTES', 0);
const count = setting('COUNT', minutes ? Infinity : 45);
const shrinkSeconds = setting('SHRINK_SECONDS', 30);
const mostFailures = setting('FAILURES', 1);

/** In milliseconds, with room for a busy machine. */
export const TIME_LIMIT =
  (minutes ? minutes * 60 : count * 10) * 1000 + mostFailures * (shrinkSeconds + 60) * 1000;

async function failureOf(trial: Trial<object>, seed: number): Promise<string | undefined> {
  for (const given of generateCases(seed)) {
    const first = await trial.firstDifference(given);
    if (!first) continue;
    let difference = first;
    const stillFails = async (smaller: typeof given) => {
      const found = await trial.firstDifference(smaller);
      if (found?.kind === first.kind) difference = found;
      return found === difference;
    };
    const tally = { ...trial.tally };
    const smallest = await shrink(given, stillFails, shrinkSeconds);
    Object.assign(trial.tally, tally);
    return report(seed, smallest, difference);
  }
  return undefined;
}

/** Tries seed after seed, and prints each failure as it is found. */
export async function search<Tally extends object>(trial: Trial<Tally>) {
  const deadline = minutes ? Date.now() + minutes * 60_000 : Infinity;
  const failedSeeds: number[] = [];
  let seed = firstSeed;
  try {
    for (; seed < firstSeed + count && Date.now() < deadline && failedSeeds.length < mostFailures; seed++) {
      const failure = await failureOf(trial, seed);
      if (!failure) continue;
      process.stdout.write(`${failure}\n\n`);
      failedSeeds.push(seed);
    }
  } finally {
    process.stdout.write(`Seeds ${firstSeed} to ${seed - 1}: ${JSON.stringify(trial.tally)}\n`);
    await trial.close();
  }
  return { failedSeeds, ...trial.tally };
}
