// scripts/check-package.mjs compiles this as ESM and as CommonJS, and runs the installed doctor on it.
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { defineConfig } from '@mikro-orm/postgresql';
import { GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';

@Entity()
@GlobalFilter('tenant', 'softDelete')
class Task {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string' }) tenantId!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
}

export const filters = [tenantFilter(), softDeleteFilter()];

export default defineConfig({ clientUrl: process.env.DATABASE_URL, entities: [Task] });
