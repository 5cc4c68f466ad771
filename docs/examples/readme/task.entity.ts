import type { Opt } from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';

@Entity()
@GlobalFilter('tenant', 'softDelete')
export class Task {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'boolean' }) done!: boolean;
  @Property({ type: 'text' }) tenantId!: Opt<string>;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
}
