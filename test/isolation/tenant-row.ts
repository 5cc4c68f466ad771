import type { Opt } from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';

@Entity({ abstract: true })
@GlobalFilter('tenant', 'softDelete')
export abstract class TenantRow {
  @PrimaryKey({ type: 'string' })
  id!: string;

  @Property({ type: 'string' })
  tenantId!: Opt<string>;

  @Property({ type: 'datetime', nullable: true })
  deletedAt?: Date | null;

  /** Upper-cased id: a condition on it needs the table, where one on the key may not. */
  @Property({ type: 'string', nullable: true })
  name?: string;
}
