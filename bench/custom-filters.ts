import assert from 'node:assert/strict';
import { defineFilter } from 'nestjs-mikro-orm-filters';
import { type Contender, handWritten, library } from './contenders.js';
import type { Database } from './database.js';
import { measure } from './measure.js';
import { summarize } from './report.js';

export const CUSTOM_FILTERS = { name: 'custom filters' };

/** Each is true for every task, with values that differ from query to query. */
const CONDITIONS: Record<string, (value: number) => object> = {
  '`$or` and `$in`': (value) => ({ $or: [{ revision: { $in: [0, value] } }, { name: `Task ${value}` }] }),
  'a relation': (value) => ({ project: { name: { $ne: `No project ${value}` } } }),
};

/** A lookup by id under a third filter, beside the same condition written into the query. */
export async function compareCustomFilters(
  database: Database,
  options: { rounds: number; warmUp: number },
): Promise<string[][]> {
  const table = [['lookup under a custom filter with', 'hand-written', 'this library']];
  // The first condition holds only while revisions are 0.
  await database.undoChanges();
  const ids = await database.visibleIds('task');
  let value = 0;
  for (const [name, condition] of Object.entries(CONDITIONS)) {
    const contenders = [
      await handWritten(database),
      await library('this library', database, {
        more: ({ Task }) => [
          defineFilter({
            name: 'custom',
            entities: [Task],
            under: [],
            params: { value: () => value++ },
            where: (params) => condition(params.value),
          }),
        ],
      }),
    ];
    const run = async (contender: Contender, id: number): Promise<void> => {
      const where = contender.byHand ? { id, ...contender.byHand, ...condition(value++) } : { id };
      assert.equal((await contender.em().findOne(contender.Task, where))?.id, id);
    };
    try {
      table.push([name, ...summarize(await measure({ run }, contenders, ids, options))]);
    } finally {
      for (const { orm } of contenders) await orm.close();
    }
  }
  return table;
}
