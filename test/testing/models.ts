import { defineEntity, MikroORM, type Options, p } from '@mikro-orm/postgresql';
import { attachGlobalFilters, type FilterDefinition } from 'nestjs-mikro-orm-filters';
import { createDatabase } from '../support/database.js';

export const Project = defineEntity({
  name: 'Project',
  properties: {
    id: p.integer().primary(),
    tenantId: p.text(),
    name: p.text(),
    deletedAt: p.datetime().nullable(),
  },
});

export const Note = defineEntity({
  name: 'Note',
  properties: { id: p.integer().primary(), body: p.text(), project: () => p.manyToOne(Project) },
});

export const Reply = defineEntity({
  name: 'Reply',
  properties: { id: p.integer().primary(), note: () => p.manyToOne(Note) },
});

export const Log = defineEntity({
  name: 'Log',
  properties: { id: p.integer().primary(), tenantId: p.text().nullable(), line: p.text() },
});

export const PROJECTS = `insert into project (id, tenant_id, name) values (1, 'acme', 'a'), (2, 'globex', 'g');`;
export const NOTES = `insert into note (id, body, project_id) values (1, 'a', 1), (2, 'g', 2);`;
export const LOGS = `insert into log (id, tenant_id, line) values (1, 'acme', 'a'), (2, 'globex', 'g'), (3, null, 's');`;

/** Gives a function that makes a seeded database and a filtered ORM. Both end with the test. */
export function useModels() {
  const cleanUps: (() => Promise<unknown>)[] = [];
  afterEach(async () => {
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
  });

  return async (config: Options, definitions: FilterDefinition[], seed: string) => {
    const database = await createDatabase();
    cleanUps.push(() => database.drop());
    const orm = await MikroORM.init({ ...config, clientUrl: database.clientUrl });
    cleanUps.push(() => orm.close());
    const filters = attachGlobalFilters(orm, { filters: definitions, onBypass: () => undefined });
    await orm.schema.create();
    await orm.em.fork().execute(seed);
    return { orm, filters };
  };
}
