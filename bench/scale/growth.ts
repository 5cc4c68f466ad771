import assert from 'node:assert/strict';
import { EntitySchema, MikroORM } from '@mikro-orm/postgresql';
import { attachGlobalFilters, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import type { Database } from '../database.js';
import { defineEntities } from '../entities.js';
import { summarize } from '../report.js';
import { alternate } from './rounds.js';

const ROUNDS = { rounds: 48, operations: 300 };
const BOOTS = 9;

interface Application {
  readonly orm: MikroORM;
  readonly discovery: number;
  readonly attaching: number;
  /** A lookup by id in a scope of its own. Project n is tenant n's. */
  lookUp(tenant: number): Promise<void>;
}

/** Each added entity has a relation to the one before it. */
async function boot({ url }: Database, entityCount: number): Promise<Application> {
  const { Project, Task } = defineEntities();
  const entities: EntitySchema[] = [Project, Task];
  while (entities.length < entityCount) {
    const previous = entities[entities.length - 1];
    const properties = {
      id: { type: 'integer', primary: true },
      tenantId: { type: 'text' },
      deletedAt: { type: 'datetime', nullable: true },
      previous: { kind: 'm:1', entity: () => previous },
    } as const;
    entities.push(new EntitySchema<object>({ name: `Added${String(entities.length)}`, properties }));
  }
  const started = performance.now();
  const orm = await MikroORM.init({ clientUrl: url, entities });
  const discovered = performance.now();
  const all = { entities: () => true };
  const filters = attachGlobalFilters(orm, { filters: [tenantFilter(all), softDeleteFilter(all)] });
  return {
    orm,
    discovery: discovered - started,
    attaching: performance.now() - discovered,
    async lookUp(tenant) {
      assert.ok(await filters.runAsTenant(`scale-${String(tenant)}`, () => orm.em.findOne(Project, -tenant)));
    },
  };
}

export function addTenants(database: Database, count: number): Promise<unknown> {
  return database.query(
    `insert into project (id, tenant_id, name) select -n, 'scale-' || n, 'Project'
     from generate_series(1, ${String(count)}) n on conflict do nothing; analyze project`,
  );
}

export async function growthWithTenants(database: Database): Promise<string[][]> {
  const counts = [10, 1_000, 100_000];
  await addTenants(database, 100_000);
  const application = await boot(database, 2);
  const inTurn =
    (count: number, turn = 0) =>
    (): Promise<void> =>
      application.lookUp(1 + (turn++ % count));
  const samples = await alternate(
    counts.map((count) => inTurn(count)),
    ROUNDS,
  );
  await application.orm.close();
  return [
    ['tenants that take turns', ...counts.map(String)],
    ['lookup by id', ...summarize(samples)],
  ];
}

export async function growthWithEntities(database: Database): Promise<string[][]> {
  const counts = [10, 100, 500];
  await addTenants(database, 1);
  const boots = counts.map((): Application[] => []);
  for (let round = 0; round < BOOTS; round++) {
    for (const [index, count] of counts.entries()) {
      const application = await boot(database, count);
      await application.orm.close();
      boots[index].push(application);
    }
  }
  const timesOf = (step: 'discovery' | 'attaching'): string[] =>
    summarize(boots.map((applications) => applications.map((application) => application[step])));
  const applications: Application[] = [];
  for (const count of counts) applications.push(await boot(database, count));
  const samples = await alternate(
    applications.map((application) => () => application.lookUp(1)),
    ROUNDS,
  );
  for (const { orm } of applications) await orm.close();
  return [
    ['entities', ...counts.map(String)],
    ['lookup by id', ...summarize(samples)],
    ["MikroORM's discovery", ...timesOf('discovery')],
    ['attaching the filters', ...timesOf('attaching')],
  ];
}
