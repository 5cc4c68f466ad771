import type { EntityManager } from '@mikro-orm/postgresql';
import { collections, held, type Relation, toOnes } from './relations.js';
import { type Row, strategies, useTracker } from './tracker.js';

const { within, writes, fork } = useTracker();

type Strategy = (typeof strategies)[number];
type Load = (em: EntityManager, relation: Relation, strategy: Strategy) => Promise<Row>;

const options = ({ property }: Relation, strategy: Strategy) => ({
  populate: [property] as never[],
  strategy,
});

const loads: Record<string, Load> = {
  findOne: (em, relation, strategy) =>
    em.findOneOrFail(relation.entity, relation.id, options(relation, strategy)),
  find: async (em, relation, strategy) => {
    const rows = await em.find(relation.entity, {}, options(relation, strategy));
    return rows.find((row) => row.id === relation.id)!;
  },
  'em.populate': async (em, { entity, id, property }, strategy) =>
    em.populate(await em.findOneOrFail(entity, id), [property] as never[], { strategy }),
  refresh: async (em, relation, strategy) =>
    em.refreshOrFail(await em.findOneOrFail(relation.entity, relation.id), options(relation, strategy)),
};

const builder: Load = async (em, { entity, id, property }) => {
  const qb = em.qb(entity, 'owner').leftJoinAndSelect(`owner.${property}` as never, 'target');
  const [row] = await qb.where({ id }).getResult();
  return row;
};

const ways = [
  ...Object.entries(loads).flatMap(([name, load]) =>
    strategies.map((strategy) => [name, strategy, load] as const),
  ),
  ['a builder', 'joined', builder] as const,
];

describe.each(ways)('%s, %s', (_, strategy, load) => {
  it.each([...toOnes, ...collections])(
    '$label follows the scope, and a flush writes nothing',
    async (relation) => {
      for (const order of [
        ['narrow', 'wide', 'narrow'],
        ['wide', 'narrow', 'wide'],
      ] as const) {
        const em = fork();
        const seen: unknown[] = [];

        for (const scope of order) {
          await within(scope, async () => {
            seen.push(held(await load(em, relation, strategy), relation.property));
            await em.flush();
          });
        }

        expect(writes()).toEqual([]);
        expect(seen).toEqual(order.map((scope) => relation[scope]));
      }
    },
  );
});

describe.each(strategies)('query options, %s', (strategy) => {
  it.each([...toOnes, ...collections])('$label is narrow again after one wide query', async (relation) => {
    const em = fork();
    const load = async (filters?: Record<string, boolean>) =>
      held(
        await em.findOneOrFail(relation.entity, relation.id, { ...options(relation, strategy), filters }),
        relation.property,
      );

    const seen = [await load(), await load({ tenant: false, softDelete: false }), await load()];
    await em.flush();

    expect(seen).toEqual([relation.narrow, relation.wide, relation.narrow]);
    expect(writes()).toEqual([]);
  });
});
