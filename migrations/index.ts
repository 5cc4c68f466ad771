import { Migration20261221034410_CreateTaskTracker } from './Migration20261221034410_CreateTaskTracker.js';
import { Migration20261221045804_AddRowLevelSecurity } from './Migration20261221045804_AddRowLevelSecurity.js';

/** Oldest first. Add each file that `npm run mikro-orm -- migration:create` writes. */
export const migrationsList = [
  Migration20261221034410_CreateTaskTracker,
  Migration20261221045804_AddRowLevelSecurity,
];
