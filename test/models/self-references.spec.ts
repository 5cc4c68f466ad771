import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany } from '@mikro-orm/decorators/legacy';
import { byId, idOf, ids, itemIds } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach, ONLY_OWN_TARGET, pointingAtEach } from './seeds.js';
import { STRATEGIES, useModel } from './use-model.js';

@Entity()
class Folder extends TenantRow {
  @ManyToOne(() => Folder, { nullable: true }) parent?: Rel<Folder>;
  @OneToMany(() => Folder, 'parent') children = new Collection<Folder>(this);
  @ManyToMany(() => Folder) shortcuts = new Collection<Folder>(this);
}

describe('self-references', () => {
  const { asAcme, inspect } = useModel({
    entities: [Folder],
    seed: `
      insert into folder (id, name, tenant_id) values ('root', 'ROOT', 'acme');
      ${oneOfEach('folder', { parent_id: `'root'` })}
      ${pointingAtEach('folder', 'parent_id')}
      insert into folder_shortcuts (folder_1_id, folder_2_id) values
        ('root', 'own'), ('root', 'deleted'), ('root', 'foreign');`,
  });

  it('does not reach a visible row by way of a hidden one', async () => {
    expect(ids(await asAcme((em) => em.find(Folder, { parent: { parent: { name: 'ROOT' } } })))).toEqual([
      'toOwn',
    ]);
  });

  it('tells the levels apart in collection operators', async () => {
    expect(ids(await asAcme((em) => em.find(Folder, { children: { $size: 1 } })))).toEqual(['own', 'root']);
    expect(ids(await asAcme((em) => em.find(Folder, { shortcuts: { $size: 1 } })))).toEqual(['root']);
  });

  it('filters both levels of an update', async () => {
    await asAcme((em) => em.nativeUpdate(Folder, { parent: { name: { $ne: null } } }, { name: 'CHANGED' }));
    expect(await inspect(`select id from folder where name = 'CHANGED'`)).toEqual(['own', 'toOwn']);
  });

  describe.each(STRATEGIES)('populated with %s', (strategy) => {
    it('reads a hidden parent as null', async () => {
      const folders = await asAcme((em) =>
        em.find(Folder, { id: { $like: 'to%' } }, { populate: ['parent.parent'], strategy }),
      );
      expect(byId(folders, (folder) => idOf(folder.parent))).toEqual(ONLY_OWN_TARGET);
    });

    it('filters children at every depth', async () => {
      const root = await asAcme((em) =>
        em.findOneOrFail(Folder, 'root', { populate: ['children.children'], strategy }),
      );
      expect(byId(root.children, (child) => itemIds(child.children))).toEqual({ own: ['toOwn'] });
    });

    it.each(['shortcuts', 'shortcuts:ref'] as const)('filters %s', async (hint) => {
      const root = await asAcme((em) => em.findOneOrFail(Folder, 'root', { populate: [hint], strategy }));
      expect(itemIds(root.shortcuts)).toEqual(['own']);
    });
  });
});
