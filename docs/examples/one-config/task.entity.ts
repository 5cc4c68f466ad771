import type { Opt } from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';

@Entity()
@GlobalFilter('tenant')
export class Task {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text', index: true }) tenantId!: Opt<string>;
  @Property({ type: 'text' }) title!: string;
}
