import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import {
  activeFilter,
  defineFilter,
  GlobalFilter,
  softDeleteFilter,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach } from '../models/seeds.js';
import { useModel } from '../models/use-model.js';

@Entity()
class Tag extends TenantRow {}

@Entity()
class Project extends TenantRow {
  @OneToMany(() => Task, 'project') tasks = new Collection<Task>(this);
  @OneToMany(() => Rule, 'project', { orphanRemoval: true }) rules = new Collection<Rule>(this);
  @ManyToMany(() => Tag) tags = new Collection<Tag>(this);
}

@Entity()
class Task extends TenantRow {
  @ManyToOne(() => Project, { nullable: true }) project?: Rel<Project>;
}

@Entity()
@GlobalFilter('tenant', 'active')
class Rule {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string' }) tenantId!: string;
  @Property({ type: 'boolean' }) isActive!: boolean;
  @ManyToOne(() => Project) project!: Rel<Project>;
}

describe('assigning a whole collection', () => {
  const { asAcme, inspect } = useModel({
    entities: [Tag, Project, Task, Rule],
    filters: [tenantFilter(), softDeleteFilter(), activeFilter()],
    seed: `${oneOfEach('project')} ${oneOfEach('tag')} ${oneOfEach('task', { project_id: `'own'` })}
      insert into tag (id, tenant_id, name) values ('new', 'acme', 'NEW');
      insert into task (id, tenant_id, name) values ('new', 'acme', 'NEW');
      insert into project_tags values ('own', 'own'), ('own', 'deleted'), ('deleted', 'own'), ('foreign', 'foreign');
      insert into rule (id, tenant_id, is_active, project_id) values
        ('kept', 'acme', true, 'own'), ('dropped', 'acme', true, 'own'), ('inactive', 'acme', false, 'own');`,
  });
  const tagsOf = (id: string) => inspect(`select tag_id from project_tags where project_id = '${id}'`);

  describe.each([true, false])('that is populated: %s', (populated) => {
    const assign = (name: 'tags' | 'tasks' | 'rules', items: string[]) =>
      asAcme(async (em) => {
        const project = await em.findOneOrFail(Project, 'own', { populate: populated ? [name] : [] });
        em.assign(project, { [name]: items });
        await em.flush();
      });

    it('replaces the visible links, and keeps the one to a deleted row', async () => {
      await assign('tags', ['new']);
      expect(await tagsOf('own')).toEqual(['deleted', 'new']);
    });

    it("unlinks the visible children, and keeps a deleted one's key", async () => {
      await assign('tasks', ['new']);
      expect(await inspect(`select id from task where project_id = 'own'`)).toEqual([
        'deleted',
        'foreign',
        'new',
      ]);
    });

    it('destroys the visible orphans, and no hidden one', async () => {
      await assign('rules', ['kept']);
      expect(await inspect('select id from rule')).toEqual(['inactive', 'kept']);
    });
  });

  const replaceTags = (id: string, tags: string[]) =>
    asAcme(async (em) => {
      em.assign(await em.findOneOrFail(Project, id, { filters: { softDelete: false } }), { tags });
      await em.flush();
    });

  it('may name a hidden row that is linked already', async () => {
    await replaceTags('own', ['deleted', 'new']);
    expect(await tagsOf('own')).toEqual(['deleted', 'new']);
  });

  it('replaces the links of an owner that is deleted', async () => {
    await replaceTags('deleted', ['new']);
    expect(await tagsOf('deleted')).toEqual(['new']);
  });

  it("leaves the links of another tenant's owner", async () => {
    const clear = asAcme(async (em) => {
      const project = await em.findOneOrFail(Project, 'foreign', { filters: { tenant: false } });
      project.tags.removeAll();
      await em.flush();
    });
    await expect(clear).rejects.toMatchObject({ code: 'NOT_FOUND' });
    expect(await tagsOf('foreign')).toEqual(['foreign']);
  });
});

describe('emptying an unloaded collection where an unprotected filter has no parameter', () => {
  const mine = defineFilter({
    name: 'mine',
    entities: [Tag],
    params: { name: () => undefined },
    where: ({ name }) => ({ name }),
  });
  const { asAcme, inspect } = useModel({
    entities: [Tag, Project, Task, Rule],
    filters: [tenantFilter(), softDeleteFilter(), activeFilter(), mine],
    seed: `${oneOfEach('project')} ${oneOfEach('tag')}
      insert into project_tags values ('own', 'own'), ('own', 'deleted'), ('foreign', 'foreign');`,
  });

  it('goes by the other filters', async () => {
    await asAcme(async (em) => {
      (await em.findOneOrFail(Project, 'own')).tags.removeAll();
      await em.flush();
    });
    expect(await inspect('select tag_id from project_tags')).toEqual(['deleted', 'foreign']);
  });
});
