import { AsyncResource } from 'node:async_hooks';
import { intercept } from '../support/intercept.js';
import type { Setting } from './settings.js';

type Callback = (error: unknown, result?: unknown) => void;

// The members of `pg` that this file uses.
interface Wire {
  query(text: string): void;
  parse(message: object): void;
  bind(message: object): void;
  execute(message: object): void;
}

interface Submittable {
  readonly text?: string;
  readonly callback?: Callback;
  submit(wire: Wire): unknown;
  handleCommandComplete(...args: unknown[]): void;
}

interface Client {
  readonly constructor: { Query: new (...args: unknown[]) => Submittable };
  readonly connection: Wire;
  query(...args: unknown[]): unknown;
  escapeLiteral(text: string): string;
}

export interface Pool {
  connect(callback?: Callback): unknown;
  on(event: 'connect', listener: (client: Client) => void): void;
}

/** Statements that read no rows, and that fail after another one in the same message. */
const STANDS_ALONE = new RegExp(
  '^(?:\\s|--[^\\n]*\\n|/\\*(?:[^*/]|/(?!\\*)|\\*(?!/))*\\*/)*(?:' +
    'begin|start|commit|end|rollback|abort|savepoint|release|prepare\\s+transaction|vacuum|cluster|reindex|discard|' +
    '(?:create|alter|drop)\\s+(?:database|tablespace|subscription|system)|' +
    '(?:create(?:\\s+unique)?|drop)\\s+index\\s+concurrently|alter\\s+table\\b[^;]*\\bconcurrently' +
    ')\\b[^;]*(?:;\\s*)?$',
  'i',
);

/**
 * Sends the settings in front of every statement, in the same round trip and the same transaction. They are
 * local to that transaction, so nothing stays on the connection, whatever becomes of the statement.
 */
export function sendSettings(pool: Pool, settingsFor: (sql: string) => readonly Setting[]): void {
  intercept(pool, 'connect', (connect, callback) => connect(inCallersScope(callback)));
  pool.on('connect', (client) => {
    const precede = watchWire(client);
    intercept(client, 'query', (send, ...given) => {
      const args = given.map(inCallersScope);
      const [first] = args as [string | Partial<Submittable> | undefined];
      const sql = typeof first === 'string' ? first : (first?.text ?? '');
      if (!first || STANDS_ALONE.test(sql)) {
        return send(...args);
      }
      if (typeof first === 'object' && first.submit) {
        return send(precede(first as Submittable, settingsFor(sql)), ...args.slice(1));
      }
      const query = precede(new client.constructor.Query(...args), settingsFor(sql));
      return query.callback
        ? void send(query)
        : new Promise((resolve, reject) => {
            send(query, (error: Error | null, result: unknown) => (error ? reject(error) : resolve(result)));
          });
    });
  });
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

/** Gives the function that puts settings before a query's first message, and hides their answers from it. */
function watchWire(client: Client): (query: Submittable, settings: readonly Setting[]) => Submittable {
  const wire = client.connection;
  let due: { settings: readonly Setting[]; answers: number } | undefined;

  function take(answers: number | undefined): readonly Setting[] {
    const settings = due?.settings ?? [];
    if (due) {
      due.answers = answers ?? settings.length;
      due = undefined;
    }
    return settings;
  }

  intercept(wire, 'query', (write, text) => {
    const sets = take(undefined).map(
      ([name, value]) => `set local ${name} = ${client.escapeLiteral(value)}; `,
    );
    write(sets.join('') + text);
  });
  // For bound parameters and cursors: a statement that gives no rows, with no Sync to end its transaction.
  for (const step of ['parse', 'bind'] as const) {
    intercept(wire, step, (write, message) => {
      const calls = take(1).map(
        ([name, value]) => `set_config('${name}', ${client.escapeLiteral(value)}, true)`,
      );
      if (calls.length > 0) {
        wire.parse({ text: `select where concat(${calls.join(', ')}) is null` });
        wire.bind({});
        wire.execute({});
      }
      write(message);
    });
  }

  return (query, settings) => {
    const own = { settings, answers: 0 };
    intercept(query, 'submit', (submit, connection) => {
      due = own;
      try {
        return submit(connection);
      } finally {
        due = undefined;
      }
    });
    intercept(query, 'handleCommandComplete', (complete, ...args) => {
      if (own.answers-- <= 0) {
        complete(...args);
      }
    });
    return query;
  };
}
