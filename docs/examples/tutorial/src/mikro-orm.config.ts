import { defineConfig } from '@mikro-orm/postgresql';
import { fromClaim, softDeleteFilter, tenantFilter, withGlobalFilters } from 'nestjs-mikro-orm-filters';
import { Account, Task } from './entities.js';

const config = defineConfig({
  clientUrl: process.env.DATABASE_URL,
  dbName: process.env.NODE_ENV === 'test' ? 'tasks_test' : 'tasks',
  entities: [Account, Task],
});

const filters = [tenantFilter({ resolve: fromClaim('org') }), softDeleteFilter()];
export default withGlobalFilters(config, { filters, strict: true });
