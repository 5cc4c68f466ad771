import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { json } from 'node:stream/consumers';
import type { AppSettings, Health } from './protocol.js';

export interface Application {
  post<Body>(path: string, tenant: string, input: object, signal: AbortSignal): Promise<Body>;
  health(): Promise<Health>;
  stop(): Promise<void>;
}

/** Starts the application in a process of its own, once. Its sockets are kept and shared by all tenants. */
export async function startApplication(settings: AppSettings): Promise<Application> {
  const child = fork(new URL('app/main.js', import.meta.url), {
    env: { ...process.env, SOAK_SETTINGS: JSON.stringify(settings) },
  });
  const kill = (): boolean => child.kill('SIGKILL');
  process.once('exit', kill);
  const exited = once(child, 'exit');
  const [origin] = (await Promise.race([once(child, 'message'), exited])) as unknown[];
  if (typeof origin !== 'string') throw new Error('The application did not start.');

  const agent = new Agent({ keepAlive: true });
  const post = <Body>(path: string, tenant: string, input: object, signal: AbortSignal): Promise<Body> =>
    new Promise((resolve, reject) => {
      const headers = { 'content-type': 'application/json', 'x-tenant': tenant };
      request(`${origin}/${path}`, { method: 'POST', agent, headers, signal }, (response) =>
        resolve(json(response) as Promise<Body>),
      )
        .on('error', reject)
        .end(JSON.stringify(input));
    });

  return {
    post,
    health: () => post('health', 'none', {}, AbortSignal.timeout(5000)),
    async stop() {
      agent.destroy();
      kill();
      await exited;
      process.off('exit', kill);
    },
  };
}
