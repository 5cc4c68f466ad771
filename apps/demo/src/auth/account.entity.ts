import { Entity, Enum, Index, Property, Unique } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { OrganisationOwned } from '../organisations/organisation-owned.entity.js';

/** An admin runs one organisation; an operator runs the service that hosts them all. */
const roles = ['member', 'admin', 'operator'] as const;
export type Role = (typeof roles)[number];

@Entity()
@GlobalFilter('softDelete')
// Partial, so that a deleted account frees its address.
@Unique({ properties: ['organisation', 'email'], where: { deletedAt: null } })
@Index({ properties: ['organisation', 'deletedAt'] })
export class Account extends OrganisationOwned {
  @Property({ type: 'text' })
  email!: string;

  @Property({ type: 'text', hidden: true })
  passwordHash!: string;

  @Enum({ items: [...roles] })
  role!: Role;

  @Property({ type: 'datetime', nullable: true })
  deletedAt: Date | null = null;
}
