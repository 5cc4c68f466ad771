import { GlobalFilterError } from '../definition/global-filter.error.js';
import type { Entity } from '../model/types.js';
import type { Operation, Reading } from '../predicate/operation.js';
import type { Operations } from '../predicate/operations.js';
import { clsStore, type ScopeStore } from '../scope/scope-store.js';
import type { Sweeper } from './sweeper.js';

export interface StreamTools {
  readonly scopes: ScopeStore;
  readonly operations: Operations;
  readonly sweeper: Sweeper;
}

/** Binds a stream to the scope that asks for its first row, and refuses to go on in one that sees other rows. */
export async function* scopedStream<Row>(
  { scopes, operations, sweeper }: StreamTools,
  begin: () => Operation,
  rows: AsyncIterator<Row>,
  { sweeps = true, awaitsParameters = false } = {},
): AsyncGenerator<Row> {
  const operation = begin();
  // Rows that cannot wait for the parameters which they need have to find all of them known.
  await operations.start(operation, () =>
    operation.visibility.whenAllKnown(awaitsParameters ? [] : undefined),
  );
  const { em, reading } = operation;
  const stream: Reading['stream'] = {};
  Object.assign(reading ?? {}, { stream });
  const sweep =
    sweeps && em && reading ? await sweeper.forStream({ ...operation, em }, reading.touched) : undefined;
  const started = operations.scopeVisibility();
  // Fixes the values that are known now. An async one may follow later.
  started.fingerprint();
  let checked = { scope: scopes.current(), defaults: scopes.defaults, store: clsStore() };
  try {
    for (;;) {
      const next = await operations.run(operation, () => rows.next());
      const reader = stream.em && !next.done ? { ...operation, em: stream.em } : undefined;
      if (reader) {
        sweeper.noteStreamed(reader, next.value as Entity);
      }
      await (sweep ? sweep() : reader && sweeper.sweepAlone(reader, [next.value as Entity]));
      reading?.touched.splice(0);
      if (next.done) {
        return;
      }
      yield next.value;
      const now = { scope: scopes.current(), defaults: scopes.defaults, store: clsStore() };
      const moved =
        now.scope !== checked.scope || now.defaults !== checked.defaults || now.store !== checked.store;
      // A piped stream is pulled from socket events, which have no context, and so no scope to leak into.
      if (moved && now.store && operations.scopeVisibility().fingerprint() !== started.fingerprint()) {
        throw new GlobalFilterError(
          'SCOPE_CHANGED',
          'This stream was started under other filters. Read it to its end in the scope that started it.',
        );
      }
      checked = now;
    }
  } finally {
    await rows.return?.();
  }
}
