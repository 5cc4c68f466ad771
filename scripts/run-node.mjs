import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';

/**
 * Runs Node with these arguments and resolves to its exit code. A signal is passed on rather than
 * obeyed, so that the caller can clean up once the program has ended.
 * @param {string[]} args
 * @param {NodeJS.ProcessEnv} env added to this process's environment
 * @returns {Promise<number>}
 */
export async function runNode(args, env) {
  const child = spawn(process.execPath, ['--enable-source-maps', ...args], {
    env: { ...process.env, ...env },
    stdio: 'inherit',
  });
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => child.kill(signal));

  const [code, signal] = await once(child, 'exit');
  return code ?? 128 + constants.signals[signal];
}
