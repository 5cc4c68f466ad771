import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Agent, get, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { TENANT } from '../data.js';
import type { Database } from '../database.js';
import { summarize } from '../report.js';
import { addTenants } from './growth.js';
import { alternate, repeat } from './rounds.js';

export const HTTP_THROUGHPUT = { name: 'HTTP throughput' };
export const HTTP_ROUNDS = 48;

interface Application {
  ask(path: string, tenant: string): Promise<string>;
  heapAfterCollection(): Promise<number>;
  stop(): void;
}

async function start({ url }: Database, variant: string): Promise<Application> {
  const env = { ...process.env, DATABASE_URL: url };
  const server = fork(new URL('http-server.js', import.meta.url), [variant], { env });
  const agent = new Agent({ keepAlive: true });
  const [address] = (await once(server, 'message')) as [string];
  return {
    async ask(path, tenant) {
      const request = get(address + path, { agent, headers: { 'x-tenant': tenant } });
      const [response] = (await once(request, 'response')) as [IncomingMessage];
      assert.equal(response.statusCode, 200);
      return text(response);
    },
    async heapAfterCollection() {
      server.send('heap');
      return ((await once(server, 'message')) as [number])[0];
    },
    stop() {
      agent.destroy();
      server.kill();
    },
  };
}

export async function httpThroughput(database: Database): Promise<string[][]> {
  const names = ['hand-written', 'this library'];
  const applications = await Promise.all(names.map((name) => start(database, name)));
  try {
    const clients = applications.map((application) => () => application.ask('/', TENANT));
    assert.equal(await clients[1](), await clients[0]());
    const samples = await alternate(clients, { rounds: HTTP_ROUNDS, operations: 500, concurrency: 16 });
    const rates = samples.map((times) => times.map((milliseconds) => 1000 / milliseconds));
    return [
      [HTTP_THROUGHPUT.name, ...names],
      ['page of 20', ...summarize(rates, '/s')],
    ];
  } finally {
    applications.forEach((application) => application.stop());
  }
}

export async function heapOverRequests(database: Database): Promise<string[][]> {
  const marks = [20_000, 100_000, 200_000];
  await addTenants(database, 200_000);
  const application = await start(database, 'changing parameter');
  let requests = 0;
  const lookUp = async (): Promise<void> => {
    const tenant = String(++requests);
    assert.equal(await application.ask(`/projects/-${tenant}`, `scale-${tenant}`), `scale-${tenant}`);
  };
  try {
    const sizes: string[] = [];
    for (const mark of marks) {
      await repeat(lookUp, mark - requests, 16);
      sizes.push(`${((await application.heapAfterCollection()) / 2 ** 20).toFixed(1)} MB`);
    }
    return [
      ['requests, each with a new tenant and parameter', ...marks.map(String)],
      ['heap after collection', ...sizes],
    ];
  } finally {
    application.stop();
  }
}
