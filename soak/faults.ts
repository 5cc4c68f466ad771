import { setTimeout as sleep } from 'node:timers/promises';
import { DISCONNECTED, TIMED_OUT } from './check.js';
import { type Postgres, query, terminateConnections } from './database.js';
import { auditCascades } from './ledger.js';
import { STALL_MS } from './load.js';
import { CONCURRENCY, STATEMENT_TIMEOUT_MS } from './protocol.js';
import { randomFor } from './random.js';
import type { Tally } from './tally.js';

const REQUESTS_PER_FAULT = 1000;
const ATTEMPTS = 5;

interface Fault {
  inject(postgres: Postgres, url: string): Promise<unknown>;
  /** The error that some request must get, for the fault to count. */
  symptom: string;
}

export const FAULTS: Record<string, Fault> = {
  terminate: {
    inject: (_, url) => terminateConnections(url),
    symptom: DISCONNECTED,
  },
  restart: { inject: (postgres) => postgres.restart('SIGINT'), symptom: DISCONNECTED },
  crash: { inject: (postgres) => postgres.restart('SIGQUIT'), symptom: DISCONNECTED },
  // Comments are the last table of a cascade and of an insert, so these time out part of the way through.
  timeout: {
    inject: (_, url) =>
      query(url, `lock comment in share mode; select pg_sleep(${String((2 * STATEMENT_TIMEOUT_MS) / 1000)})`),
    symptom: TIMED_OUT,
  },
};

/** Gives false if the condition does not come true in time. */
export async function until(condition: () => boolean | Promise<boolean>, ms = STALL_MS): Promise<boolean> {
  for (const deadline = Date.now() + ms; Date.now() < deadline; await sleep(20)) {
    if (await condition()) return true;
  }
  return false;
}

/** Spreads rounds of all the named faults over the requests, in a seeded order, one fault at a time. */
export async function injectFaults(
  postgres: Postgres,
  url: string,
  tally: Tally,
  { seed, requests, names }: { seed: number; requests: number; names: string[] },
): Promise<void> {
  const random = randomFor(seed, 'faults');
  const rounds = Math.ceil(requests / REQUESTS_PER_FAULT / names.length);
  const schedule = Array.from({ length: rounds }, () => {
    const left = [...names];
    return names.flatMap(() => left.splice(random(left.length), 1));
  }).flat();
  const gap = Math.ceil(requests / (schedule.length + 1));

  for (const [index, name] of schedule.entries()) {
    const due = index * gap + Math.ceil(gap / 2) + random(gap);
    await until(() => tally.hopeless || tally.sent >= due, Infinity);

    // A fault can miss, as when it meets only idle connections.
    for (let attempt = 0, felt = false; attempt < ATTEMPTS && !felt && !tally.hopeless; attempt++) {
      const before = tally.count(FAULTS[name].symptom);
      await FAULTS[name].inject(postgres, url);
      const enough = tally.served + CONCURRENCY;
      if (!(await until(() => tally.hopeless || tally.served >= enough))) {
        tally.fail('no recovery', `requests are not served again after ${name}`);
      }
      felt = tally.count(FAULTS[name].symptom) > before;
      if (felt) tally.note(name);
      await auditCascades(url, tally);
    }
  }
}
