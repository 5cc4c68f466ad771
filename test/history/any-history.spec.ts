import { Collection, Reference } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import fc from 'fast-check';
import {
  Brief,
  Budget,
  Project,
  type Row,
  type Scope,
  scopes,
  strategies,
  Tag,
  Task,
  useTracker,
} from './tracker.js';

const { within, writes, fork } = useTracker();

const entities: Record<string, new () => Row> = { Task, Project, Tag, Brief, Budget };
const paths = {
  Task: ['project', 'plain', 'optionalRef', 'brief', 'budget', 'tags', 'project.tasks', 'tags.tasks'],
  Project: ['tasks', 'tasks.tags', 'tasks.plain'],
  Tag: ['tasks', 'tasks.project'],
  Brief: ['task', 'task.tags'],
  Budget: ['task', 'task.brief'],
};

const reads = fc.constantFrom(...Object.entries(paths)).chain(([entity, choices]) =>
  fc.record({
    entity: fc.constant(entity),
    scope: fc.constantFrom(...(Object.keys(scopes) as Scope[])),
    id: fc.option(fc.integer({ min: 1, max: 5 }), { freq: 2 }),
    populate: fc.subarray(choices, { maxLength: 2 }),
    strategy: fc.constantFrom(...strategies),
  }),
);
type Read = typeof reads extends fc.Arbitrary<infer Value> ? Value : never;

/** The rows along one populate path, as plain data. */
function outline(value: unknown, path: string[]): unknown {
  if (value instanceof Collection) return outline(value.getItems(), path);
  if (Array.isArray(value))
    return (value as Row[]).toSorted((a, b) => a.id - b.id).map((row) => outline(row, path));
  if (!value) return value;

  const row = Reference.unwrapReference(value as Row);
  const [property, ...rest] = path;
  return {
    id: row.id,
    name: row.name,
    ...(property && { [property]: outline(Reflect.get(row, property), rest) }),
  };
}

function run(em: EntityManager, { entity, scope, id, populate, strategy }: Read) {
  return within(scope, async () => {
    const options = { populate: populate as never[], strategy };
    const result = await (id
      ? em.findOne(entities[entity], id, options)
      : em.find(entities[entity], {}, options));
    return ['', ...populate].map((path) => outline(result, path.split('.')));
  });
}

it('gives after any reads in any scopes what a new fork gives, and leaves nothing to flush', async () => {
  const property = fc.asyncProperty(fc.array(reads, { minLength: 1, maxLength: 6 }), async (history) => {
    const em = fork();
    for (const read of history) {
      // The reference always joins, so the comparison also shows that the strategy does not matter.
      expect(await run(em, read)).toEqual(await run(fork(), { ...read, strategy: 'joined' }));
    }

    await em.flush();
    expect(writes()).toEqual([]);
  });

  await fc.assert(property, { seed: 1, numRuns: 150 });
}, 120_000);
