import type { Opt, Ref } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { Organisation } from './organisation.entity.js';

/** Extending this class is all that an entity needs to stay inside its tenant. */
@Entity({ abstract: true })
@GlobalFilter('tenant')
export abstract class OrganisationOwned {
  @PrimaryKey({ type: 'integer' })
  id!: number;

  @ManyToOne(() => Organisation, { ref: true })
  organisation!: Opt<Ref<Organisation>>;
}
