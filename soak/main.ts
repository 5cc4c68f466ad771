import { parseArgs } from 'node:util';
import type { Kind } from './app/handlers.js';
import { type Application, startApplication } from './application.js';
import { DISCONNECTED, TIMED_OUT } from './check.js';
import { type Postgres, query, ROLE, seed, startTimeouts } from './database.js';
import { FAULTS, injectFaults, until } from './faults.js';
import { Load } from './load.js';
import { MIX } from './mix.js';
import { CONCURRENCY, type Health } from './protocol.js';
import { Tally } from './tally.js';

interface Options {
  requests: number;
  seed: number;
  unguarded: boolean;
  'stock-pool': boolean;
  /** Kinds of request or fault to leave out, for narrowing down a failure. */
  without: string[];
}

const HANG_UP = 'hang-up';
const FEWEST_REQUESTS = 1000;
const TIME_LIMIT = { baseMs: 120_000, perRequestMs: 20 };

export function readOptions(args: string[]): Options {
  try {
    const { values } = parseArgs({
      args,
      options: {
        requests: { type: 'string', default: '100000' },
        seed: { type: 'string', default: '1' },
        unguarded: { type: 'boolean', default: false },
        'stock-pool': { type: 'boolean', default: false },
        without: { type: 'string', multiple: true, default: [] },
      },
    });
    const options = { ...values, requests: Number(values.requests), seed: Number(values.seed) };
    if (!Number.isInteger(options.requests) || options.requests < FEWEST_REQUESTS || options.requests > 1e7) {
      throw new Error(`--requests takes a whole number from ${String(FEWEST_REQUESTS)} to 10000000.`);
    }
    if (!Number.isInteger(options.seed)) throw new Error('--seed takes a whole number.');
    const known = [...Object.keys(MIX), ...Object.keys(FAULTS)];
    if (options.without.some((name) => !known.includes(name))) {
      throw new Error(`--without takes one of ${known.join(', ')}.`);
    }
    return options;
  } catch (error) {
    console.error((error as Error).message);
    process.exit(2);
  }
}

export async function soak(postgres: Postgres, options: Options): Promise<boolean> {
  let passed = true;
  // Policies follow the tenant filter, so without it a second pass would show nothing new.
  for (const policies of options.unguarded ? [false] : [false, true]) {
    const limit = setTimeout(
      () => {
        console.error('FAILED stall: the pass ran over its time limit.');
        process.exit(1);
      },
      TIME_LIMIT.baseMs + options.requests * TIME_LIMIT.perRequestMs,
    );
    passed = (await runPass(postgres, options, policies)) && passed;
    clearTimeout(limit);
  }
  console.log(passed ? 'The soak passed.' : 'The soak failed.');
  return passed;
}

async function runPass(postgres: Postgres, options: Options, policies: boolean): Promise<boolean> {
  console.log(`Row-level security ${policies ? 'on' : 'off'}, seed ${String(options.seed)}`);
  const url = Object.assign(new URL(postgres.url), { pathname: policies ? 'policies' : 'filters' }).href;
  const app = await startApplication({
    url: await postgres.restrictedUrl(url, ROLE),
    policies,
    unguarded: options.unguarded,
    stockPool: options['stock-pool'],
  });
  await seed(url);
  await startTimeouts(url);

  const wanted = (name: string): boolean =>
    !options.without.includes(name) && (policies || name !== 'rawSql');
  const names = Object.keys(FAULTS).filter(wanted);
  const tally = new Tally();
  const load = new Load(app, tally, options.seed, (Object.keys(MIX) as Kind[]).filter(wanted));
  const start = Date.now();

  let injecting = true;
  await Promise.all([
    load.run(() => injecting || tally.sent < options.requests, { hangUps: true }),
    injectFaults(postgres, url, tally, { ...options, names }).finally(() => (injecting = false)),
  ]);
  await checkRecovery(app, load, url, tally);
  await app.stop();
  await load.ledger.audit(url, tally);

  const faults = [...names, HANG_UP];
  for (const name of tally.hopeless ? [] : [...faults, ...load.kinds]) {
    if (tally.count(name) === 0) tally.fail('never happened', name);
  }

  const counts = (events: string[]): string =>
    events.map((event) => `${event} ${String(tally.count(event))}`).join(', ');
  const seconds = ((Date.now() - start) / 1000).toFixed(1);
  console.log(`  ${String(tally.sent)} requests in ${seconds} s, ${String(tally.served)} served`);
  console.log(`  served: ${counts(load.kinds)}`);
  console.log(`  faults: ${counts(faults)}`);
  console.log(`  failed by a fault: ${counts([DISCONNECTED, TIMED_OUT])}`);
  for (const [violation, details] of tally.violations) {
    console.log(`  FAILED ${violation} (${String(details.length)}): ${details.slice(0, 3).join('; ')}`);
  }
  return tally.violations.size === 0;
}

/** With the faults over, no request may lose its connection, and all that requests held must come back. */
async function checkRecovery(app: Application, load: Load, url: string, tally: Tally): Promise<void> {
  const lost = tally.count(DISCONNECTED);
  const end = tally.sent + 2 * CONCURRENCY;
  await load.run(() => tally.sent < end, { hangUps: false });
  if (tally.count(DISCONNECTED) > lost) tally.fail('no recovery', 'requests still lose their connections');

  let health: Health | undefined;
  const idle = await until(async () => {
    health = await app.health().catch(() => undefined);
    return health?.running.length === 0 && health.connectionsInUse === 0;
  }, 5000);
  tally.note(HANG_UP, health?.hangUps ?? 0);
  if (!idle) {
    const state =
      health &&
      `${String(health.connectionsInUse)} connections are held, and ${String(health.running.length)} handlers run (oldest: ${health.running.slice(0, 4).join()})`;
    tally.fail('no recovery', state ?? 'the application does not answer');
  }

  const open = await query(
    url,
    `select from pg_stat_activity where usename = '${ROLE}' and xact_start is not null`,
  );
  if (open.length > 0) tally.fail('no recovery', `${String(open.length)} transactions are still open`);
}
