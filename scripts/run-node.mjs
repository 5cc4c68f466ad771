import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { clearInterval, setInterval } from 'node:timers';

const parent = process.ppid;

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

  // `kill <npm>` ends only npm and its shell, so a change of parent counts as a signal too.
  const watch = setInterval(() => process.ppid !== parent && child.kill(), 500);

  const [code, signal] = await once(child, 'exit');
  clearInterval(watch);
  return code ?? 128 + constants.signals[signal];
}
