import { Migrator } from '@mikro-orm/migrations';
import { defineConfig } from '@mikro-orm/postgresql';
import { withRowLevelSecurity } from 'nestjs-mikro-orm-filters';
import { migrationsList } from '../../../migrations/index.js';
import { Account } from './auth/account.entity.js';
import { filters } from './filters.js';
import { Organisation } from './organisations/organisation.entity.js';
import { Project } from './projects/project.entity.js';
import { Comment } from './tasks/comment.entity.js';
import { Tag } from './tasks/tag.entity.js';
import { Task } from './tasks/task.entity.js';

const config = defineConfig({
  clientUrl: process.env.DATABASE_URL,
  entities: [Organisation, Account, Project, Task, Comment, Tag],
  extensions: [Migrator],
  // Without a snapshot, `migration:create` compares the entities with the migrated database.
  migrations: { path: 'migrations', migrationsList, snapshot: false },
});

/** Shared by the application and the MikroORM CLI, which writes the policies into migrations. */
export default withRowLevelSecurity(config, filters);
