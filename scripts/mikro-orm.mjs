// Runs the MikroORM CLI on the demo's config, against DATABASE_URL or else a temporary database.
import { startPostgres } from './postgres.mjs';
import { restrictedUrl, stopWithMessage } from './restricted-role.mjs';
import { runNode } from './run-node.mjs';

const args = process.argv.slice(2);
const postgres = await startPostgres();
// The demo's own role, so that it owns the tables that a migration makes.
const url = await restrictedUrl(postgres.url).catch(stopWithMessage);

const cli = (/** @type {string[]} */ ...command) =>
  runNode(['node_modules/@mikro-orm/cli/cli.js', ...command], {
    DATABASE_URL: url,
    MIKRO_ORM_CLI_CONFIG: 'build/demo/apps/demo/src/mikro-orm.config.js',
    MIKRO_ORM_CLI_PREFER_TS: 'false',
  });

// A temporary database starts empty, while commands such as migration:create expect the current schema.
const needsSchema = !process.env.DATABASE_URL && args.length > 0 && args[0] !== 'migration:up';
process.exitCode = (needsSchema && (await cli('migration:up', '--quiet'))) || (await cli(...args));
await postgres.stop();
