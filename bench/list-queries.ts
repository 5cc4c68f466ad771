import { defineQuery } from 'nestjs-mikro-orm-filters/query';
import type { Contender } from './contenders.js';
import { measure } from './measure.js';
import { summarize } from './report.js';

export const LIST_QUERIES = { name: 'list queries' };

const orderBy = { name: 'desc', id: 'asc' } as const;

/** The same request as a client sends it, and as a handler would write it out. */
const CASES = [
  {
    name: 'filters, two conditions',
    input: 'filters=name_=Task,revision>=0&sorts=-name',
    where: () => ({ name: { $like: 'Task%' }, revision: { $gte: 0 } }),
  },
  {
    name: 'filters, through a relation',
    input: 'filters=project.name@=*project,revision>=0&sorts=-name',
    where: () => ({ project: { name: { $ilike: '%project%' } }, revision: { $gte: 0 } }),
  },
  {
    name: 'JSON tree, ten conditions',
    input: {
      where: { or: Array.from({ length: 10 }, (_, value) => ({ field: 'revision', op: 'gte', value })) },
      sorts: '-name',
    },
    where: () => ({ $or: Array.from({ length: 10 }, (_, value) => ({ revision: { $gte: value } })) }),
  },
];

/** Times a page of 20 with its total. Both ways run on one ORM, under the same global filters. */
export async function compareListQueries(
  library: Contender,
  options: { rounds: number; warmUp: number },
): Promise<string[][]> {
  const query = defineQuery(library.Task, { fields: { name: true, revision: true, 'project.name': true } });
  const table = [['list query', 'hand-written', 'parse, compile and run', 'parse alone']];

  for (const { name, input, where } of CASES) {
    const byHand = async (): Promise<{ items: { id: number }[]; total: number }> => {
      const em = library.fork();
      const items = await em.find(library.Task, where(), { orderBy, limit: 20 });
      return { items, total: await em.count(library.Task, where()) };
    };
    const parsed = (): ReturnType<typeof byHand> => query.parse(input).page(library.fork());
    const pages = await library.inScope(async () => [await byHand(), await parsed()]);
    const [expected, actual] = pages.map(({ items, total }) => [total, ...items.map(({ id }) => id)].join());
    if (actual !== expected || pages[0].total === 0) throw new Error(`"${name}" gives other rows, or none.`);

    const ways = [byHand, parsed, () => Promise.resolve(query.parse(input))];
    const contenders = ways.map(() => ({ ...library }));
    const run = (contender: Contender): Promise<object> => ways[contenders.indexOf(contender)]();
    const samples = await measure({ run }, contenders, [0], options);
    table.push([name, ...summarize(samples)]);
  }
  return table;
}
