import { Collection, type Opt, type Ref } from '@mikro-orm/core';
import { Entity, Index, ManyToOne, OneToMany, Property, Unique } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { Account } from '../auth/account.entity.js';
import { OrganisationOwned } from '../organisations/organisation-owned.entity.js';
import { Task } from '../tasks/task.entity.js';

@Entity()
@GlobalFilter('softDelete', 'active')
// Partial, so that a deleted project frees its name.
@Unique({ properties: ['organisation', 'name'], where: { deletedAt: null } })
// Queries that include deleted rows cannot use the partial index.
@Index({ properties: ['organisation', 'deletedAt'] })
export class Project extends OrganisationOwned {
  @Property({ type: 'text' })
  name!: string;

  /** False once the project is archived. */
  @Property({ type: 'boolean', default: true })
  isActive: Opt<boolean> = true;

  @OneToMany(() => Task, (task) => task.project, { orderBy: { id: 'asc' } })
  tasks = new Collection<Task>(this);

  @Property({ type: 'datetime', defaultRaw: 'now()' })
  createdAt!: Opt<Date>;

  @Property({ type: 'datetime', nullable: true })
  deletedAt: Date | null = null;

  // The trash asks for deleted rows only, which would hide every live account here.
  @ManyToOne(() => Account, { ref: true, nullable: true, filters: { softDelete: false } })
  deletedBy: Ref<Account> | null = null;
}
