import { Migration20261221034410_CreateTaskTracker } from './Migration20261221034410_CreateTaskTracker.js';
import { Migration20261221045804_AddRowLevelSecurity } from './Migration20261221045804_AddRowLevelSecurity.js';
import { Migration20261224045828_RecordWhoDeleted } from './Migration20261224045828_RecordWhoDeleted.js';
import { Migration20261224055030_ShareTagsAndDeleteAccounts } from './Migration20261224055030_ShareTagsAndDeleteAccounts.js';

/** Oldest first. Add each file that `npm run mikro-orm -- migration:create` writes. */
export const migrationsList = [
  Migration20261221034410_CreateTaskTracker,
  Migration20261221045804_AddRowLevelSecurity,
  Migration20261224045828_RecordWhoDeleted,
  Migration20261224055030_ShareTagsAndDeleteAccounts,
];
