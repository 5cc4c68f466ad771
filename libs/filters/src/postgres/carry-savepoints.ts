import { intercept } from '../support/intercept.js';
import { OWN_SAVEPOINT } from '../writes/savepoint.js';

export interface Client {
  query(...args: unknown[]): unknown;
  getTransactionStatus?(): string | null;
}

/** These fail in an aborted transaction whatever stands before them, as a savepoint would. */
const CAN_CARRY = /^(?:select|insert|update|delete|with|savepoint|release) /;
const ENDS_TRANSACTION = /^(?:commit|rollback)$/;

/**
 * Holds back the library's `savepoint` and `release`, and sends them in the message of the connection's next
 * statement. The server gets the same statements in the same order, in fewer round trips.
 */
export function carrySavepoints(client: Client): void {
  const waiting: string[] = [];
  intercept(client, 'query', (send, ...args) => {
    const text = plainText(args);
    if (OWN_SAVEPOINT.test(text) && client.getTransactionStatus?.() === 'T') {
      waiting.push(`${text}; `);
      return Promise.resolve({ rows: [], rowCount: null });
    }
    // The end of a transaction releases its savepoints.
    if (waiting.length === 0 || ENDS_TRANSACTION.test(text)) {
      waiting.length = 0;
      return send(...args);
    }
    const ahead = waiting.splice(0);
    const prefix = ahead.join('');
    if (!CAN_CARRY.test(text)) {
      // A failure aborts the transaction, so the caller's statement reports it.
      (send(prefix) as Promise<unknown>).catch(() => undefined);
      return send(...args);
    }
    return (send(prefix + text) as Promise<unknown[]>).then(
      (results) => (results.length > ahead.length + 1 ? results.slice(ahead.length) : results.at(-1)),
      (error: Error & { position?: string }) => {
        error.position &&= String(Number(error.position) - prefix.length);
        throw error;
      },
    );
  });
}

/** Empty for a query with bound parameters, a callback or options, which has to be a message of its own. */
function plainText([text, values = [], callback]: unknown[]): string {
  return typeof text === 'string' && Array.isArray(values) && values.length === 0 && !callback ? text : '';
}
