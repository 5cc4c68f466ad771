import { Entity, ManyToOne, PrimaryKey, Property, Unique } from '@mikro-orm/decorators/legacy';
import { type EntityManager, MikroORM } from '@mikro-orm/postgresql';
import {
  attachGlobalFilters,
  GlobalFilter,
  softDeleteFilter,
  tenantFilter,
  WithoutGlobalFilter,
} from 'nestjs-mikro-orm-filters';
import { TenantRow } from '../isolation/tenant-row.js';
import { useModel } from '../models/use-model.js';
import { createDatabase } from '../support/database.js';
import { kyselyOf, listed } from './use-kysely.js';

@Entity({ schema: '*' })
class Folder extends TenantRow {}

@Entity({ schema: '*' })
@GlobalFilter('tenant', { through: 'folder' })
class Sheet {
  @PrimaryKey({ type: 'string' })
  id!: string;

  @ManyToOne(() => Folder)
  folder!: Folder;
}

@Entity({ schema: 'billing' })
@Unique({ properties: ['tenantId', 'name'], where: 'deleted_at is null' })
class Invoice extends TenantRow {
  @Property({ type: 'integer', default: 0 })
  total!: number;
}

@Entity({ discriminatorColumn: 'kind', discriminatorValue: 'file' })
class Upload extends TenantRow {}

@Entity({ discriminatorValue: 'scratch' })
@WithoutGlobalFilter('softDelete')
class Scratch extends Upload {}

@Entity({ inheritance: 'tpt' })
class Vehicle extends TenantRow {}

@Entity()
class Truck extends Vehicle {
  @Property({ type: 'integer' })
  axles!: number;
}

describe('other models', () => {
  const { asAcme, inspect } = useModel({
    entities: [Folder, Sheet, Invoice, Upload, Scratch, Vehicle, Truck],
    schemas: ['north', 'south'],
    seed: `
      insert into north.folder (id, tenant_id) values ('a', 'acme'), ('b', 'globex');
      insert into south.folder (id, tenant_id) values ('a', 'globex'), ('b', 'acme');
      insert into north.sheet (id, folder_id) values ('inA', 'a'), ('inB', 'b');
      insert into south.sheet (id, folder_id) values ('inA', 'a'), ('inB', 'b');
      insert into billing.invoice (id, tenant_id, name) values ('own', 'acme', 'May'), ('foreign', 'globex', 'May');
      insert into vehicle (id, tenant_id) values ('own', 'acme'), ('foreign', 'globex'), ('bare', 'globex');
      insert into truck (id, axles) values ('own', 2), ('foreign', 2);
      insert into upload (id, tenant_id, kind) values
        ('file', 'acme', 'file'), ('scratch', 'acme', 'scratch'), ('foreign', 'globex', 'scratch');`,
  });

  it("looks for a parent in the schema of its child's table", () =>
    asAcme(async (em) => {
      const db = kyselyOf(em.fork({ schema: 'north' }));
      expect(listed(await db.selectFrom('north.sheet').select('id').execute())).toEqual(['inA']);
      expect(listed(await db.withSchema('south').selectFrom('sheet').select('id').execute())).toEqual([
        'inB',
      ]);
      const insert = (folder: string) =>
        db.insertInto('south.sheet').values({ id: 'new', folder_id: folder }).execute();
      await expect(insert('a')).rejects.toMatchObject({ code: 'NOT_FOUND' });
      await insert('b');
      expect(await inspect("select folder_id from south.sheet where id = 'new'")).toEqual(['b']);
    }));

  it('filters a table that the search path leads to', () =>
    asAcme((em) =>
      em.transactional(async (inner) => {
        await inner.execute('set local search_path to billing');
        expect(listed(await kyselyOf(inner).selectFrom('invoice').select('id').execute())).toEqual(['own']);
      }),
    ));

  it("fits an upsert's target to a unique index of one tenant's live rows", async () => {
    await asAcme((em) =>
      kyselyOf(em)
        .insertInto('billing.invoice')
        .values({ id: 'new', name: 'May' })
        .onConflict((conflict) => conflict.column('name').doUpdateSet({ total: 5 }))
        .execute(),
    );
    expect(await inspect("select id || ':' || total from billing.invoice")).toEqual(['foreign:0', 'own:5']);
  });

  it("guards a subtype's table whose tenant and mark are in its parent's", async () => {
    await asAcme(async (em) => {
      const db = kyselyOf(em);
      expect(listed(await db.selectFrom('truck').select('id').execute())).toEqual(['own']);
      const insert = db.insertInto('truck').values({ id: 'bare', axles: 1 });
      await expect(insert.execute()).rejects.toMatchObject({ code: 'NOT_FOUND' });
      await db.updateTable('truck').set({ axles: 3 }).execute();
      await db.deleteFrom('truck').execute();
    });
    expect(await inspect("select id || ':' || axles from truck")).toEqual(['foreign:2', 'own:3']);
    expect(await inspect('select id from vehicle where deleted_at is not null')).toEqual(['own']);
  });

  it('marks or destroys each row of a hierarchy as its subtype says', async () => {
    await asAcme(async (em) => {
      const remove = kyselyOf(em).deleteFrom('upload');
      await expect(remove.returning('id').execute()).rejects.toMatchObject({ code: 'UNSAFE_WRITE' });
      expect((await remove.executeTakeFirstOrThrow()).numDeletedRows).toBe(2n);
    });
    expect(await inspect("select id || ':' || (deleted_at is null) from upload")).toEqual([
      'file:false',
      'foreign:true',
    ]);
  });
});

it('leaves an ORM without filters its own instance', async () => {
  const database = await createDatabase();
  const orm = await MikroORM.init({
    clientUrl: database.clientUrl,
    discovery: { warnWhenNoEntities: false },
  });
  try {
    expect(orm.em.getKysely()).toBe(orm.em.getConnection().getClient());
  } finally {
    await orm.close();
    await database.drop();
  }
});

it('guards instances and forks that were taken before the filters were attached', async () => {
  const database = await createDatabase();
  const orm = await MikroORM.init({ clientUrl: database.clientUrl, entities: [Upload, Scratch] });
  try {
    await orm.schema.create();
    await orm.em.execute(
      "insert into upload (id, tenant_id, kind) values ('own', 'acme', 'file'), ('foreign', 'globex', 'file')",
    );
    const fork = orm.em.fork();
    const select = (em: EntityManager) => kyselyOf(em).selectFrom('upload').select('id');
    const queries = [select(orm.em), select(fork)];
    await expect(queries[0].execute()).rejects.toMatchObject({ code: 'NOT_ATTACHED' });
    const filters = attachGlobalFilters(orm, { filters: [tenantFilter(), softDeleteFilter()] });
    for (const query of [...queries, select(fork)]) {
      expect(listed(await filters.runAsTenant('acme', () => query.execute()))).toEqual(['own']);
    }
  } finally {
    await orm.close();
    await database.drop();
  }
});
