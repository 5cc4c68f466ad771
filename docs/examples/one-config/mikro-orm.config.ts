import { Migrator } from '@mikro-orm/migrations';
import { defineConfig } from '@mikro-orm/postgresql';
import { SeedManager } from '@mikro-orm/seeder';
import { fromClaim, tenantFilter, withGlobalFilters, withRowLevelSecurity } from 'nestjs-mikro-orm-filters';
import { TrimTitles } from './migration.js';
import { DatabaseSeeder } from './seeder.js';
import { Task } from './task.entity.js';

const config = defineConfig({
  clientUrl: process.env.DATABASE_URL,
  entities: [Task],
  extensions: [Migrator, SeedManager],
  migrations: { migrationsList: [TrimTitles], snapshot: false },
  seeder: { seedersList: [DatabaseSeeder] },
});

const filters = [tenantFilter({ resolve: fromClaim('org') })];
export default withGlobalFilters(withRowLevelSecurity(config, filters), { filters, strict: true });
