import { AsyncResource } from 'node:async_hooks';
import { intercept } from '../support/intercept.js';
import { withoutCarried } from './carry-savepoints.js';
import type { Callback, Pool, Submittable } from './pg-types.js';
import { SettingsWire } from './settings-wire.js';
import type { Setting } from './settings.js';
import { statementsIn } from './statements.js';

/**
 * Sends the settings in front of every statement, in the same round trip and the same transaction. They are
 * local to that transaction, so nothing stays on the connection, whatever becomes of the statement.
 */
export function sendSettings(pool: Pool, settingsFor: (sql: string) => readonly Setting[]): void {
  intercept(pool, 'connect', (connect, callback) => connect(inCallersScope(callback)));
  pool.on('connect', (client) => {
    const wire = new SettingsWire(client);
    intercept(client, 'query', (send, ...given) => {
      const args = given.map(inCallersScope);
      const [first] = args as [string | Partial<Submittable> | null | undefined];
      const config = typeof first === 'string' ? { text: first } : (first ?? {});
      const sql = config.text ?? client.connection.parsedStatements[config.name ?? ''];
      // Some submittables keep their text to themselves.
      const statements = typeof sql === 'string' ? statementsIn(sql) : [{ start: 0, kind: 'other' as const }];
      if (!first || statements.every(({ kind }) => kind === 'alone')) {
        return send(...args);
      }
      const settings = settingsFor(typeof sql === 'string' ? withoutCarried(sql) : '');
      if (config.submit) {
        return send(wire.precede(config as Submittable, statements, settings), ...args.slice(1));
      }
      const query = wire.precede(new client.constructor.Query(...args), statements, settings);
      query.query_timeout = config.query_timeout;
      if (query.callback) {
        // `pg` refuses a callback that is no function.
        return typeof query.callback === 'function' ? void send(query) : send(...args);
      }
      return new Promise((resolve, reject) => {
        send(query, (error: Error | null, result: unknown) => (error ? reject(error) : resolve(result)));
      }).catch(withCallersStack);
    });
  });
}

/** As `pg` does: its own stack leads only to the socket. */
function withCallersStack(error: Error): never {
  Error.captureStackTrace(error);
  throw error;
}

/** Keeps a caller from taking a connection until the promise that `waitFor` gives it, if any, is settled. */
export function holdConnections(pool: Pool, waitFor: () => Promise<void> | undefined): void {
  intercept(pool, 'connect', (connect, callback) => {
    const connecting = waitFor()?.then(() => connect(callback));
    if (!connecting) {
      return connect(callback);
    }
    return callback ? void connecting.catch(callback) : connecting;
  });
}

/** `pg` would call it in the scope of whoever opened or released the connection. */
function inCallersScope<Value>(value: Value): Value {
  return typeof value === 'function' ? (AsyncResource.bind(value as Callback) as Value) : value;
}
