import { MikroOrmModule } from '@mikro-orm/nestjs';
import { defineConfig } from '@mikro-orm/postgresql';
import {
  fromClaim,
  GlobalFiltersModule,
  softDeleteFilter,
  tenantFilter,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import { Project, Task } from './writes.js';

export const filters = [tenantFilter({ resolve: fromClaim('org') }), softDeleteFilter()];
const ormConfig = withRowLevelSecurity(defineConfig({ entities: [Project, Task] }), filters);
const imports = [MikroOrmModule.forRoot(ormConfig), GlobalFiltersModule.forRoot({ filters, strict: true })];

export { imports };
