import type { Ref } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property, Unique } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { Organisation } from '../organisations/organisation.entity.js';

/** A tag without an organisation is built in: all can use it, and none can change it. */
@Entity()
@GlobalFilter('tenant', { sharedRows: true })
@Unique({ properties: ['organisation', 'name'] })
// The index above takes each null for another organisation.
@Unique({ name: 'tag_built_in_name_unique', properties: ['name'], where: { organisation: null } })
export class Tag {
  @PrimaryKey({ type: 'integer' })
  id!: number;

  // The default, `set null`, would share a destroyed organisation's tags with everyone.
  @ManyToOne(() => Organisation, { ref: true, nullable: true, deleteRule: 'no action' })
  organisation?: Ref<Organisation> | null;

  @Property({ type: 'text' })
  name!: string;
}
