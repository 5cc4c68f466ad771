import { Entity, Enum, Property, Unique } from '@mikro-orm/decorators/legacy';
import { OrganisationOwned } from '../organisations/organisation-owned.entity.js';

/** An admin runs one organisation; an operator runs the service that hosts them all. */
const roles = ['member', 'admin', 'operator'] as const;
export type Role = (typeof roles)[number];

@Entity()
@Unique({ properties: ['organisation', 'email'] })
export class Account extends OrganisationOwned {
  @Property({ type: 'text' })
  email!: string;

  @Property({ type: 'text', hidden: true })
  passwordHash!: string;

  @Enum({ items: [...roles] })
  role!: Role;
}
