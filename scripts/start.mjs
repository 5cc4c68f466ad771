import { once } from 'node:events';
import { createServer } from 'node:net';
import { startPostgres } from './postgres.mjs';
import { restrictedUrl, stopWithMessage } from './restricted-role.mjs';
import { runNode } from './run-node.mjs';

const HOST = process.env.HOST || '127.0.0.1';
const PORT = process.env.PORT || '3000';

try {
  const probe = createServer().listen(Number(PORT), HOST);
  await once(probe, 'listening');
  await once(probe.close(), 'close');
} catch (error) {
  console.error(
    error.code === 'EADDRINUSE'
      ? `Port ${PORT} on ${HOST} is taken. Choose another: PORT=${Number(PORT) + 1} npm start`
      : `Cannot listen with HOST=${HOST} and PORT=${PORT}: ${error.message}`,
  );
  process.exit(1);
}

const postgres = await startPostgres();
const env = { DATABASE_URL: await restrictedUrl(postgres.url).catch(stopWithMessage), HOST, PORT };
process.exitCode = await runNode(['build/demo/apps/demo/src/main.js'], env);
await postgres.stop();
