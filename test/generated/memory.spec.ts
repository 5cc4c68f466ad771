// docs/generated-tests.md says what is generated, and how it is judged.
import { jest } from '@jest/globals';
import { useHazardLog } from '../owners/support.js';
import { MemoryTrial } from './memory-trial.js';
import { search, TIME_LIMIT } from './search.js';

useHazardLog();

it(
  'shows and changes no hidden row through what earlier actions have left in memory',
  async () => {
    jest.spyOn(console, 'error').mockImplementation(() => undefined);
    const { failedSeeds, actions, errors } = await search(await MemoryTrial.open());

    expect(failedSeeds).toEqual([]);
    expect(errors).toBeLessThan(actions / 4);
  },
  TIME_LIMIT,
);
