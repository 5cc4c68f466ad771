import { Migrator } from '@mikro-orm/migrations';
import { defineConfig } from '@mikro-orm/postgresql';
import { migrationsList } from '../../../migrations/index.js';
import { Account } from './auth/account.entity.js';
import { Organisation } from './organisations/organisation.entity.js';
import { Project } from './projects/project.entity.js';
import { Comment } from './tasks/comment.entity.js';
import { Tag } from './tasks/tag.entity.js';
import { Task } from './tasks/task.entity.js';

/** An ordinary config, shared by the application and the MikroORM CLI. Filters need nothing here. */
export default defineConfig({
  clientUrl: process.env.DATABASE_URL,
  entities: [Organisation, Account, Project, Task, Comment, Tag],
  extensions: [Migrator],
  // Without a snapshot, `migration:create` compares the entities with the migrated database.
  migrations: { path: 'migrations', migrationsList, snapshot: false },
});
