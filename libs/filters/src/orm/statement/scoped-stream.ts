import { GlobalFilterError } from '../../definition/global-filter.error.js';
import { clsStore } from '../../scope/scope-store.js';
import type { Engine } from '../engine.js';
import { sweepForStream } from '../identity/sweep.js';
import type { Operation } from '../operation.js';

/** Binds a stream to the scope that asks for its first row, and refuses to go on in one that sees other rows. */
export async function* scopedStream<Row>(
  engine: Engine,
  begin: () => Operation,
  rows: AsyncIterator<Row>,
  { sweeps } = { sweeps: true },
): AsyncGenerator<Row> {
  const operation = begin();
  const { scopes, operations } = engine;
  await engine.start(operation, () => Promise.resolve());
  const { em, reading } = operation;
  const sweep =
    sweeps && em && reading ? await sweepForStream(engine, { ...operation, em }, reading.touched) : undefined;
  const expected = engine.scopeView().fingerprint();
  let checked = { scope: scopes.current(), defaults: scopes.defaults, store: clsStore() };
  try {
    for (;;) {
      const next = await operations.run(operation, () => rows.next());
      await sweep?.();
      reading?.touched.splice(0);
      if (next.done) {
        return;
      }
      yield next.value;
      const now = { scope: scopes.current(), defaults: scopes.defaults, store: clsStore() };
      const moved =
        now.scope !== checked.scope || now.defaults !== checked.defaults || now.store !== checked.store;
      // A piped stream is pulled from socket events, which have no context, and so no scope to leak into.
      if (moved && now.store && engine.scopeView().fingerprint() !== expected) {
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
