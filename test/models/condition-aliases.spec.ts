import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { defineFilter, GlobalFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { useModel } from '../models/use-model.js';
import { ids } from '../scope/use-orm.js';

describe('aliases', () => {
  @Entity()
  class Person {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @Property({ type: 'boolean' }) active!: boolean;
  }
  @Entity()
  @GlobalFilter({ name: 'activeOwner', where: { owner: { active: true } } })
  class Project {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @Property({ type: 'text' }) name!: string;
    @ManyToOne(() => Person) owner!: Person;
  }
  @Entity()
  class Task {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @ManyToOne(() => Project) project!: Project;
  }
  const model = useModel({
    entities: [Person, Project, Task],
    seed: `insert into person values (1, true), (2, false); insert into project (id, name, owner_id) values (1, 'a', 1), (2, 'a', 2); insert into task values (1, 1), (2, 2);`,
  });
  it('a filter that follows a relation holds in a populate', async () => {
    const tasks = await model.asAcme((em) =>
      em.findAll(Task, { populate: ['project'], orderBy: { id: 'asc' } }),
    );
    expect(tasks.map((task) => task.project?.id)).toEqual([1, undefined]);
  });
  it('and in a condition', async () => {
    expect(ids(await model.asAcme((em) => em.find(Task, { project: { name: 'a' } })))).toEqual([1]);
  });
});

describe('aliases in $some', () => {
  @Entity()
  @GlobalFilter({ name: 'permitted', where: { permits: { $some: { userId: 7 } } } })
  class Project {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @OneToMany(() => Permit, 'project') permits = new Collection<Permit>(this);
  }
  @Entity()
  class Permit {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @Property({ type: 'integer' }) userId!: number;
    @ManyToOne(() => Project) project!: Rel<Project>;
  }
  @Entity()
  class Task {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @ManyToOne(() => Project) project!: Project;
  }
  const model = useModel({
    entities: [Permit, Project, Task],
    seed: `insert into project values (1), (2); insert into permit (id, user_id, project_id) values (1, 7, 1); insert into task values (1, 1), (2, 2);`,
  });
  it('a $some filter holds in a populate', async () => {
    const tasks = await model.asAcme((em) =>
      em.findAll(Task, { populate: ['project'], orderBy: { id: 'asc' } }),
    );
    expect(tasks.map((task) => task.project?.id)).toEqual([1, undefined]);
  });
});

describe('nested aliases', () => {
  @Entity()
  @GlobalFilter('tenant')
  class Folder {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @Property({ type: 'text' }) tenantId!: string;
  }
  @Entity()
  @GlobalFilter('tenant', { through: 'folder' })
  @GlobalFilter('shared')
  class Doc {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @ManyToOne(() => Folder) folder!: Folder;
    @OneToMany(() => Share, 'doc') shares = new Collection<Share>(this);
  }
  @Entity()
  class Share {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @Property({ type: 'integer' }) userId!: number;
    @ManyToOne(() => Doc) doc!: Rel<Doc>;
  }
  @Entity()
  class Label {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @ManyToMany(() => Doc) docs = new Collection<Doc>(this);
  }
  const model = useModel({
    entities: [Folder, Doc, Share, Label],
    filters: [tenantFilter(), defineFilter({ name: 'shared', where: { shares: { $some: { userId: 7 } } } })],
    seed: `insert into folder values (1, 'acme'); insert into doc values (1, 1), (2, 1); insert into share (id, user_id, doc_id) values (1, 7, 1); insert into label values (1); insert into label_docs values (1, 1), (1, 2);`,
  });
  it('control: root', async () => {
    expect(ids(await model.asAcme((em) => em.findAll(Doc)))).toEqual([1]);
  });
  it('$some on an entity with a through tenant holds behind a pivot table', async () => {
    const label = await model.asAcme((em) =>
      em.findOneOrFail(Label, 1, { populate: ['docs'], strategy: 'joined' }),
    );
    expect(ids(label.docs)).toEqual([1]);
  });
});
