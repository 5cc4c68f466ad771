import { Collection, type Rel } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  Formula,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';

@Entity()
export class Region {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) name!: string;
}

@Entity({ abstract: true })
@GlobalFilter('tenant', 'softDelete')
abstract class Owned {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) tenantId!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt!: Date | null;
  @Property({ type: 'text', columnType: 'text collate "C"', nullable: true }) name!: string | null;
}

@Entity()
export class Project extends Owned {
  @Property({ type: 'integer', nullable: true }) budget!: number | null;
  @ManyToOne(() => Region) region!: Rel<Region>;
  @OneToMany(() => Task, 'project') tasks = new Collection<Task>(this);
}

@Entity()
export class Tag extends Owned {}

@Embeddable()
export class Size {
  @Property({ type: 'integer', nullable: true }) pageCount!: number | null;
}

@Entity()
export class Task extends Owned {
  @Property({ type: 'integer', nullable: true }) points!: number | null;
  @Property({ type: 'decimal', precision: 30, scale: 2, nullable: true }) cost!: string | null;
  @Property({ type: 'bigint', nullable: true }) views!: bigint | null;
  @Property({ type: 'datetime', length: 6, nullable: true }) dueAt!: Date | null;
  @Property({ type: 'array', nullable: true }) labels!: string[] | null;
  @Property({ type: 'array', columnType: 'timestamptz[]', nullable: true }) reminders!: unknown[] | null;
  @Property({ type: 'json', nullable: true }) data!: Record<string, unknown> | null;
  @Formula((columns) => `${columns.points} * 2`, { type: 'integer', nullable: true }) doubled!: number | null;
  @Embedded(() => Size) size!: Size;
  @Embedded(() => Size, { object: true, nullable: true }) draft!: Size | null;
  @ManyToOne(() => Project) project!: Rel<Project>;
  @ManyToOne(() => Task, { nullable: true }) parent!: Rel<Task> | null;
  @ManyToMany(() => Tag) tags = new Collection<Tag>(this);
}

@Entity()
@GlobalFilter('tenant', { through: 'task' })
export class Step {
  @ManyToOne(() => Task, { primary: true }) task!: Rel<Task>;
  @PrimaryKey({ type: 'integer' }) position!: number;
  @Property({ type: 'boolean' }) done!: boolean;
}
