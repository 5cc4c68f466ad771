import { Entity, Property, Unique } from '@mikro-orm/decorators/legacy';
import { OrganisationOwned } from '../organisations/organisation-owned.entity.js';

@Entity()
@Unique({ properties: ['organisation', 'name'] })
export class Tag extends OrganisationOwned {
  @Property({ type: 'text' })
  name!: string;
}
