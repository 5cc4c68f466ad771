import { Collection } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { oneOfEach } from '../models/seeds.js';

@GlobalFilter('tenant', 'softDelete')
export abstract class Row {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string' }) tenantId!: string;
  @Property({ type: 'string' }) name!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
}
@Entity()
export class Owner extends Row {}
@Embeddable()
export class Audit {
  @ManyToOne(() => Owner, { nullable: true }) by?: Owner;
}
@Entity()
export class Tag extends Row {
  @Embedded(() => Audit, { nullable: true }) audit?: Audit;
  @Embedded(() => Audit, { array: true, nullable: true }) history?: Audit[];
  @ManyToOne(() => Owner, { nullable: true }) owner?: Owner;
}
@Entity()
export class Project extends Row {
  @OneToMany(() => Task, 'project') tasks = new Collection<Task>(this);
  @ManyToMany(() => Tag) tags = new Collection<Tag>(this);
}
@Entity()
export class Task extends Row {
  @ManyToOne(() => Project) project!: Project;
  @ManyToOne(() => Owner) owner!: Owner;
}
@Entity({ expression: (em: EntityManager) => em.createQueryBuilder(Owner).select(['id', 'name']) })
export class OwnerName {
  @Property({ type: 'string' }) id!: string;
  @Property({ type: 'string' }) name!: string;
}
@Entity({ expression: (em: EntityManager) => em.execute('select id, tenant_id as "tenantId" from owner') })
@GlobalFilter('tenant')
export class OwnerRows {
  @Property({ type: 'string' }) id!: string;
  @Property({ type: 'string' }) tenantId!: string;
}

@Entity()
export class Plain {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string' }) name!: string;
}
@Entity({ discriminatorColumn: 'kind', abstract: true })
export abstract class Pet extends Row {}
@Entity()
export class Cat extends Pet {}
@Entity()
export class Dog extends Pet {
  @ManyToOne(() => Owner, { nullable: true }) owner?: Owner;
}

@Entity()
@GlobalFilter('tenant', 'softDelete')
export class Note {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string' }) tenantId!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date | null;
}

@Entity()
@GlobalFilter('tenant')
export class Remark {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string' }) tenantId!: string;
  @Property({ type: 'string', nullable: true, unique: true }) code?: string | null;
  @ManyToOne(() => Owner) owner!: Owner;
}

export const entities = [
  Audit,
  Remark,
  Note,
  Plain,
  Pet,
  Cat,
  Dog,
  Owner,
  Tag,
  Project,
  Task,
  OwnerName,
  OwnerRows,
];
export const seed = `${oneOfEach('owner')} ${oneOfEach('project')} ${oneOfEach('tag', { owner_id: `'deleted'`, audit_by_id: `'deleted'`, history: `'[{"by_id": "deleted"}]'` })}
  ${oneOfEach('task', { project_id: `'own'`, owner_id: `'own'` })}
  insert into plain values ('own', 'OWN');
  insert into pet (id, tenant_id, name, kind, owner_id) values ('cat', 'acme', 'C', 'cat', null), ('dog', 'acme', 'D', 'dog', 'deleted');
  insert into note (id, tenant_id, deleted_at) values (1000, 'acme', now());
  insert into project_tags values ('own', 'own');
  insert into owner values ('odd', 'who?', 'ODD', null);`;
