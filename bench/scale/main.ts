import { parseArgs } from 'node:util';
import { sizeAt } from '../data.js';
import { withServer } from '../database.js';
import { formatTable } from '../report.js';
import { growthWithEntities, growthWithTenants } from './growth.js';
import { heapOverRequests, httpThroughput } from './http.js';

// npm run bench:scale -- [--only tenants | entities | heap | http]
const { values } = parseArgs({ options: { only: { type: 'string', default: '' } } });
const parts = Object.entries({
  tenants: growthWithTenants,
  entities: growthWithEntities,
  heap: heapOverRequests,
  http: httpThroughput,
});
const chosen = parts.filter(([name]) => name.includes(values.only));
const serverUrl = process.env.DATABASE_URL;

if (chosen.length === 0)
  throw new Error(`--only matches none of: ${parts.map(([name]) => name).join('; ')}.`);
if (!serverUrl) throw new Error('Set DATABASE_URL, or use `npm run bench:scale`.');

await withServer(serverUrl, sizeAt(0.01), async ({ shared }) => {
  for (const [, part] of chosen) console.log(`\n${formatTable(await part(shared))}`);
});
