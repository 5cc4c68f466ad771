import { Collection, type Opt, PrimaryKeyProp, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter, GlobalFilterError, tenantFilter } from 'nestjs-mikro-orm-filters';
import { useWrites, type Work } from './use-writes.js';

@Entity({ abstract: true })
@GlobalFilter('tenant')
abstract class Keyed {
  [PrimaryKeyProp]?: ['tenantId', 'id'];
  @PrimaryKey({ type: 'string' }) tenantId!: Opt<string>;
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string', nullable: true }) name?: string;
}

@Entity()
class Folder extends Keyed {}

@Entity()
class Page extends Keyed {
  /** Shares the tenant column with its owner. */
  @ManyToOne(() => Folder, {
    nullable: true,
    joinColumns: ['tenant_id', 'folder_id'],
    deleteRule: 'no action',
  })
  folder?: Rel<Folder> | null;

  @ManyToOne(() => Folder, { nullable: true }) archive?: Rel<Folder> | null;
  @ManyToMany(() => Folder) shortcuts = new Collection<Folder>(this);
}

describe('the tenant as part of composite keys', () => {
  const { asAcme, acrossTenants, sql, dump, expectRefusal } = useWrites({
    entities: [Folder, Page],
    filters: [tenantFilter()],
    seed: `insert into folder (tenant_id, id) values ('acme', 'same'), ('globex', 'same'), ('globex', 'foreign');
      insert into page (tenant_id, id) values ('acme', 'a'), ('acme', 'b'), ('globex', 'a'), ('globex', 'b');`,
  });

  it('stamps the key, so that tenants can use the same ids', async () => {
    await asAcme(async (em) => {
      const folder = em.create(Folder, { id: 'foreign' });
      em.create(Page, { id: 'new', folder, archive: folder, shortcuts: [folder] });
      await em.flush();
      expect(await em.findOne(Folder, ['acme', 'foreign'])).toBe(folder);
      await em.insert(Folder, { id: 'inserted' });
      await em.upsert(Folder, { id: 'same', name: 'merged' });
    });
    expect(await sql('select tenant_id, id, name from folder')).toEqual([
      'acme foreign null',
      'acme inserted null',
      'acme same merged',
      'globex foreign null',
      'globex same null',
    ]);
  });

  it('stamps a batch whose rows leave the shared foreign key empty', async () => {
    await asAcme((em) =>
      em.insertMany(Page, [
        { id: 'c', folder: null },
        { id: 'd', folder: ['acme', 'same'] },
      ]),
    );
    await asAcme((em) => em.insert(Page, { id: 'e', folder: null }));
    await asAcme((em) => [
      em.create(Page, { id: 'f', folder: null }),
      em.create(Page, { id: 'g', folder: null }),
    ]);
    expect(await sql(`select tenant_id, id, folder_id from page where id > 'b'`)).toEqual([
      'acme c null',
      'acme d same',
      'acme e null',
      'acme f null',
      'acme g null',
    ]);
  });

  it.each([[['a']], [['a', 'b']]])('sets and empties the shared foreign key of %j', async (ids) => {
    const linked = () => sql('select tenant_id, id from page where folder_id is not null');
    await asAcme(async (em) => {
      const pages = await em.find(Page, { id: ids });
      pages.forEach((page) => em.assign(page, { folder: ['acme', 'same'] }));
      await em.flush();
      expect(await linked()).toEqual(ids.map((id) => `acme ${id}`));
      pages.forEach((page) => (page.folder = null));
    });
    expect(await linked()).toEqual([]);
  });

  it('changes and removes only own rows', async () => {
    const rename =
      (tenant: string): Work =>
      (em) =>
        ['a', 'b'].forEach((id) => (em.getReference(Page, [tenant, id]).name = 'changed'));
    const remove =
      (tenant: string): Work =>
      (em) =>
        em.remove(em.getReference(Page, [tenant, 'a']));
    await expectRefusal('NOT_FOUND', () => asAcme(rename('globex')));
    await expectRefusal('NOT_FOUND', () => asAcme(remove('globex')));
    await asAcme(rename('acme'));
    await asAcme(remove('acme'));
    expect(await sql('select tenant_id, id, name from page')).toEqual([
      'acme b changed',
      'globex a null',
      'globex b null',
    ]);
  });

  const writes = (data: object): Work[] => [
    (em) => em.create(Page, { id: 'c', ...data }),
    (em) => ['d', 'e'].map((id) => em.create(Page, { id, ...data })),
    (em) => em.insert(Page, { id: 'f', ...data }),
    (em) => em.insertMany(Page, [{ id: 'g', ...data }]),
    (em) => em.upsert(Page, { id: 'h', ...data }),
    (em) => em.nativeUpdate(Page, { id: 'a' }, data),
    async (em) => em.assign(await em.findOneOrFail(Page, { id: 'b' }), data),
    async (em) => (await em.find(Page, {})).map((page) => em.assign(page, data)),
  ];

  it.each(['folder', 'archive'])('checks the composite foreign key %s', async (relation) => {
    for (const write of writes({ [relation]: ['acme', 'foreign'] })) {
      await expectRefusal('NOT_FOUND', () => asAcme(write));
    }
    for (const write of writes({ [relation]: ['acme', 'same'] })) await asAcme(write);
    expect(
      await sql(`select tenant_id, count(*) from page where ${relation}_id = 'same' group by 1`),
    ).toEqual(['acme 8']);
  });

  it("reports another tenant's key as not found", async () => {
    for (const write of writes({ archive: ['globex', 'same'] })) {
      await expectRefusal('NOT_FOUND', () => asAcme(write));
    }
    await expectRefusal('NOT_FOUND', () =>
      asAcme((em) => em.create(Page, { id: 'c', shortcuts: [em.getReference(Folder, ['globex', 'same'])] })),
    );
    await expectRefusal('NOT_FOUND', () =>
      acrossTenants((em) => em.insert(Page, { tenantId: 'acme', id: 'c', archive: ['globex', 'same'] })),
    );
  });

  // Where MikroORM drops the shared column from the key, what remains names a row of the current tenant.
  it('does not let a shared foreign key move its row to another tenant', async () => {
    const before = await dump();
    for (const write of writes({ folder: ['globex', 'foreign'] })) {
      await expect(asAcme(write)).rejects.toThrow(GlobalFilterError);
    }
    expect(await dump()).toEqual(before);
  });

  it('checks one column of a key against the stored rest', async () => {
    await sql(`update page set archive_tenant_id = tenant_id, archive_id = 'same'`);
    const retarget =
      (tenant: string): Work =>
      (em) =>
        em.nativeUpdate(Page, {}, { archive_tenant_id: tenant } as never);
    await expectRefusal('NOT_FOUND', () => asAcme(retarget('globex')));
    expect(await asAcme(retarget('acme'))).toBe(2);
  });
});
