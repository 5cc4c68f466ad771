import { Cascade, Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany } from '@mikro-orm/decorators/legacy';
import { TenantRow } from '../isolation/tenant-row.js';
import { useTrash, WITH_DELETED } from './use-trash.js';

@Entity()
class Folder extends TenantRow {
  @ManyToOne(() => Folder, { nullable: true, index: true }) parent?: Folder;
  @OneToMany(() => Folder, 'parent', { cascade: [Cascade.REMOVE] }) children = new Collection<Folder>(this);
  /** Makes a cycle between the two tables. */
  @ManyToOne(() => Archive, { nullable: true, deleteRule: 'cascade' }) unpackedFrom?: Rel<Archive>;
}

@Entity()
class Archive extends TenantRow {
  @ManyToOne(() => Folder, { deleteRule: 'cascade', index: true }) folder!: Folder;
}

const { asAcme, inspect, deletedIn, idsIn, trash, statementsOf } = useTrash({
  entities: [Folder, Archive],
  seed: `insert into folder (id, tenant_id, parent_id) values
    ('root', 'acme', null), ('left', 'acme', 'root'), ('leaf', 'acme', 'left'), ('right', 'acme', 'root'),
    ('other', 'acme', null), ('foreign', 'globex', 'other'), ('underForeign', 'acme', 'foreign');`,
});

const deleted = () => deletedIn('folder', 'archive');
const remove = (id: string) => asAcme((em) => em.nativeDelete(Folder, id));
const restore = (id: string) => asAcme(() => trash().restore(Folder, { id }));
const purge = (id: string) => asAcme(() => trash().purge(Folder, { id }));

describe('a self-referencing tree', () => {
  it.each([[[]], [['children']], [['children.children']]])('goes whole with %j loaded', async (populate) => {
    await asAcme(async (em) => {
      await em.remove(await em.findOneOrFail(Folder, 'root', { populate: populate as never[] })).flush();
      await em.flush();
    });
    expect(await deleted()).toEqual(['leaf', 'left', 'right', 'root']);
    expect(await inspect(`select parent_id from folder where id = 'leaf'`)).toEqual(['left']);
    await restore('root');
    expect(await deleted()).toEqual([]);
  });

  it('comes back without a branch that was deleted earlier', async () => {
    await remove('left');
    await remove('root');
    await restore('root');
    expect(await deleted()).toEqual(['leaf', 'left']);
  });

  it.each([[[]], [['children.children']]])(
    'ends at a branch that was deleted earlier, with %j loaded',
    async (populate) => {
      await remove('left');
      await restore('leaf');
      await asAcme(async (em) =>
        em
          .remove(await em.findOneOrFail(Folder, 'root', { populate: populate as never[], ...WITH_DELETED }))
          .flush(),
      );
      expect(await deleted()).toEqual(['left', 'right', 'root']);
      await restore('root');
      expect(await deleted()).toEqual(['left']);
    },
  );

  it("is cut off at another tenant's row", async () => {
    await remove('other');
    expect(await deleted()).toEqual(['other']);
    await expect(purge('other')).rejects.toMatchObject({ code: 'CONFLICT' });
  });

  it('takes keys that look like SQL or array syntax', async () => {
    const keys = [`it's`, 'a,b', '{"}', 'back\\slash', 'null', '?', '$1', '\\?', ' '];
    await asAcme(async (em) => {
      for (const id of keys) await em.insert(Folder, { id, parent: 'leaf' });
      for (const id of keys) await em.insert(Archive, { id, folder: id });
    });
    await remove('leaf');
    expect(await deletedIn('archive')).toEqual(keys.toSorted());
    await restore('?');
    expect(await deletedIn('archive')).toEqual(keys.filter((key) => key !== '?').sort());
    await remove('?');
    await purge('leaf');
    expect(await idsIn('archive')).toEqual([]);
  });
});

describe.each([
  ['within a table', `update folder set parent_id = 'leaf' where id = 'root'`, []],
  [
    'through two tables',
    `with added as (insert into archive (id, tenant_id, folder_id) values ('zip', 'acme', 'leaf'))
      update folder set unpacked_from_id = 'zip' where id = 'root'`,
    ['zip'],
  ],
])('a cycle %s', (_kind, close, more) => {
  it('is deleted, restored and purged', async () => {
    await inspect(close);
    await remove('left');
    expect(await deleted()).toEqual(['leaf', 'left', 'right', 'root', ...more]);
    await restore('left');
    expect(await deleted()).toEqual([]);
    await remove('left');
    expect(await purge('left')).toBe(1);
    expect(await idsIn('folder', 'archive')).toEqual(['foreign', 'other', 'underForeign']);
  });
});

describe('the number of statements', () => {
  async function costs(name: string, size: number, parentOf: string) {
    await inspect(`insert into folder (id, tenant_id, parent_id)
      select '${name}' || n, 'acme', case when n > 0 then '${name}' || (${parentOf}) end
      from generate_series(0, ${size}) as n`);
    await inspect(`insert into archive (id, tenant_id, folder_id)
      select id, tenant_id, id from folder where id like '${name}%'`);
    const root = `${name}0`;
    const count = async (work: () => Promise<unknown>) => (await statementsOf(work)).length;

    const removal = await count(() => asAcme((em) => em.remove(em.getReference(Folder, root)).flush()));
    expect(await deleted()).toHaveLength(2 * (size + 1));
    const restoration = await count(() => restore(root));
    expect(await deleted()).toEqual([]);
    const setBased = await count(() => remove(root));
    const purging = await count(() => purge(root));
    expect(await idsIn('archive')).toEqual([]);
    return { removal, restoration, setBased, purging };
  }

  it('grows neither with the rows nor with the depth', async () => {
    const small = await costs('small', 1, '0');
    expect(await costs('wide', 2000, '0')).toEqual(small);
    expect(await costs('deep', 500, 'n - 1')).toEqual(small);
  }, 60_000);
});
