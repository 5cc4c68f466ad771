import type { Opt } from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';

@Entity()
@GlobalFilter('tenant')
export class Account {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text', index: true }) tenantId!: Opt<string>;
  @Property({ type: 'text', unique: true }) email!: string;
  @Property({ type: 'text', hidden: true }) passwordHash!: string;
}

@Entity()
@GlobalFilter('tenant', 'softDelete')
export class Task {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text', index: true }) tenantId!: Opt<string>;
  @Property({ type: 'text' }) title!: string;
  @Property({ type: 'boolean' }) done: Opt<boolean> = false;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
}
