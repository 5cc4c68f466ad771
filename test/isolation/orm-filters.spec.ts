import { readFileSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { defineFilter } from 'nestjs-mikro-orm-filters';
import { createFixture, type Fixture } from './fixture.js';
import { topics as reads } from './suite.js';
import { FOREIGN } from './write-path.js';
import { tookEffect, topics as writes } from './write-suite.js';

const MARKED = ['Project', 'Badge', 'Member', 'Tag', 'Task', 'Reminder'];
const filters = {
  ownRows: { entity: [...MARKED, 'Draft'], cond: { tenantId: 'acme' }, default: true },
  ownComments: { entity: ['Comment'], cond: { task: { tenantId: 'acme' } }, default: true },
  liveRows: { entity: [...MARKED, 'Comment'], cond: { deletedAt: null }, default: true },
};
const page = readFileSync('docs/migrating.md', 'utf8').replace(/\s+/g, ' ');

let fixture: Fixture;

beforeAll(async () => {
  // The entities name these filters, and refuse an ORM that lacks them.
  const idle = ['tenant', 'softDelete'].map((name) => defineFilter({ name, where: {}, enabled: false }));
  fixture = await createFixture((config) => ({ ...config, filters, validateRequired: false }), idle);
  for (const table of [...MARKED, 'Draft']) {
    await fixture.inspect(`alter table ${table} alter tenant_id set default 'acme'`);
  }
});

afterAll(() => fixture.close());

it("gives the docs' count of the read paths that MikroORM's own filters pass", async () => {
  const paths = Object.values(reads).flat();
  let passed = 0;
  for (const path of paths) {
    const result = await path.run(fixture.orm.em.fork(), fixture.inspect).catch((error: unknown) => error);
    if (isDeepStrictEqual(JSON.parse(JSON.stringify([result])), JSON.parse(JSON.stringify([path.expected]))))
      passed++;
    if (path.writes) await fixture.seed();
  }
  expect(/\d+ of the \d+ query paths/.exec(page)?.[0]).toBe(`${passed} of the ${paths.length} query paths`);
});

it("gives the docs' count of the write paths that MikroORM's own filters stop", async () => {
  const paths = writes.flatMap(([, list]) => list);
  let stopped = 0;
  for (const path of paths) {
    await fixture.seed();
    await path.write(fixture.orm.em.fork(), FOREIGN).catch(() => undefined);
    if (!(await tookEffect(fixture, path, FOREIGN))) stopped++;
  }
  expect(/\d+ of the \d+ write paths/.exec(page)?.[0]).toBe(`${stopped} of the ${paths.length} write paths`);
});
