// docs/generated-tests.md says what is generated, and how it is judged.
import { jest } from '@jest/globals';
import { useHazardLog } from '../owners/support.js';
import { search, TIME_LIMIT } from './search.js';
import { Trial } from './trial.js';

// The boot logs each model's cascades from rows without a tenant.
useHazardLog();

it(
  'agrees with MikroORM alone on the rows that a scope may see',
  async () => {
    // MikroORM prints the source of a generated function that throws.
    jest.spyOn(console, 'error').mockImplementation(() => undefined);
    const { failedSeeds, actions, undecided } = await search(await Trial.open());

    expect(failedSeeds).toEqual([]);
    expect(undecided).toBeLessThan(actions / 10);
  },
  TIME_LIMIT,
);
