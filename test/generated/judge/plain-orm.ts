import { MikroORM, type Options } from '@mikro-orm/postgresql';
import type { Model } from '../model/model.js';
import { defineSchemas } from '../model/schemas.js';
import type { Application } from '../program/session.js';
import type { Store } from '../store.js';

/** Starts an ORM, and gives it new tables in the store. */
export async function startOrm(store: Store, options: Options, statements: string[]): Promise<MikroORM> {
  await store.dropTables();
  const orm = await MikroORM.init({
    ...options,
    debug: ['query'],
    colors: false,
    logger: (line) => statements.push(line),
  });
  await orm.em.execute('select 1');
  return orm;
}

/** MikroORM alone. Unless nothing is hidden, its database takes foreign keys that lead nowhere. */
export async function startPlainOrm(store: Store, model: Model, hidesNothing: boolean): Promise<Application> {
  const { classes, schemas } = defineSchemas(model, 'a');
  const statements: string[] = [];
  const orm = await startOrm(store, { clientUrl: store.ownerUrl, entities: schemas }, statements);
  try {
    await orm.schema.execute(await orm.schema.getCreateSchemaSQL());
  } catch (error) {
    await orm.close();
    throw error;
  }
  if (!hidesNothing) {
    await store.disableForeignKeys(model);
    // An inner join on a required relation would drop the owner of a row that is not there.
    for (const meta of orm.getMetadata()) {
      if (!meta.pivotTable && !meta.className.endsWith('Link'))
        meta.relations.forEach((relation) => (relation.nullable = true));
    }
  }
  return { orm, model, classes, statements, inScope: (_scope, work) => work() };
}
