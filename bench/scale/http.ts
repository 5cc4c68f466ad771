import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Agent, get, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { TENANT } from '../data.js';
import type { Database } from '../database.js';
import { summarize } from '../report.js';
import { alternate } from './rounds.js';

export async function httpThroughput({ url }: Database): Promise<string[][]> {
  const names = ['hand-written', 'this library'];
  const env = { ...process.env, DATABASE_URL: url };
  const servers = names.map((name) => fork(new URL('http-server.js', import.meta.url), [name], { env }));
  const agent = new Agent({ keepAlive: true });
  try {
    const addresses = await Promise.all(servers.map((server) => once(server, 'message')));
    const clients = addresses.map(([address]) => async (): Promise<string> => {
      const request = get(address as string, { agent, headers: { 'x-tenant': TENANT } });
      const [response] = (await once(request, 'response')) as [IncomingMessage];
      assert.equal(response.statusCode, 200);
      return text(response);
    });
    assert.equal(await clients[1](), await clients[0]());
    const samples = await alternate(clients, { rounds: 24, operations: 400, concurrency: 16 });
    const rates = samples.map((times) => times.map((milliseconds) => 1000 / milliseconds));
    return [
      ['HTTP throughput', ...names],
      ['page of 20', ...summarize(rates, '/s')],
    ];
  } finally {
    agent.destroy();
    servers.forEach((server) => server.kill());
  }
}
