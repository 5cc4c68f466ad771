import type { Opt, Rel } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  ManyToOne,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { TenantRow } from '../isolation/tenant-row.js';

/** Shared, and not soft-deletable. */
@Entity()
export class Region {
  @PrimaryKey({ type: 'string' }) id!: string;
}

@Entity()
export class Project extends TenantRow {
  @Property({ type: 'string', nullable: true, unique: true }) slug?: string;
  @ManyToOne(() => Region, { nullable: true, deleteRule: 'cascade' }) region?: Region;
  @OneToOne(() => Charter, 'project', { nullable: true }) charter?: Rel<Charter> | null;
}

@Entity()
export class Charter extends TenantRow {
  @OneToOne(() => Project, { deleteRule: 'cascade' }) project!: Rel<Project>;
}

@Embeddable()
export class Origin {
  @ManyToOne(() => Project) project!: Project;
}

@Entity()
export class Task extends TenantRow {
  @ManyToOne(() => Project, { nullable: true, deleteRule: 'cascade' }) project?: Project | null;
  @Embedded(() => Origin, { object: true, nullable: true }) origin?: Origin;
  @Property({ type: 'string', nullable: true }) undeclaredProject?: string;
}

@Entity()
export class Memo extends TenantRow {
  @ManyToOne(() => Project, { default: 'foreign' }) project!: Opt<Project>;
}

@Entity()
export class Album extends TenantRow {
  @ManyToOne(() => Photo, { nullable: true }) cover?: Rel<Photo>;
}

@Entity()
@GlobalFilter('tenant', { through: 'album' })
export class Photo {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToOne(() => Album, { nullable: true }) album?: Rel<Album>;
}

/** Not in `entities`. Its subtypes give one relation's name different columns. */
@Entity({ discriminatorColumn: 'kind' })
export class Pin extends TenantRow {}

@Entity()
export class ProjectPin extends Pin {
  @ManyToOne(() => Project, { nullable: true, fieldNames: ['project_id'] }) target?: Project;
}

@Entity()
export class RegionPin extends Pin {
  @ManyToOne(() => Region, { nullable: true, fieldNames: ['region_id'] }) target?: Region;
}

export const entities = [Region, Project, Charter, Task, Memo, Album, Photo];

export const seed = `
  insert into region values ('north');
  insert into project (id, tenant_id, slug, region_id, deleted_at) values
    ('own', 'acme', 'own', 'north', null), ('deleted', 'acme', null, null, now()),
    ('foreign', 'globex', 'taken', 'north', null);
  insert into charter (id, tenant_id, project_id, deleted_at) values ('deleted', 'acme', 'own', now());
  insert into task (id, tenant_id, project_id, origin, deleted_at) values
    ('own', 'acme', 'own', '{"project_id": "deleted"}', null), ('deleted', 'acme', 'own', null, now()),
    ('orphan', 'acme', 'deleted', null, null)`;
