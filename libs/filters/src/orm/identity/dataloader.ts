import type { Engine } from '../engine.js';
import type { CallOptions } from '../internals.js';

type Request = [target: unknown, options: CallOptions];

export interface BatchLoader {
  load(request: Request): Promise<unknown>;
}

interface DataLoader extends BatchLoader {
  readonly _batchLoadFn: unknown;
}

/** A batch runs in its first caller's view, so callers with other views get batches of their own. */
export function batchPerView(engine: Engine, shared: BatchLoader): BatchLoader {
  const Loader = shared.constructor as new (batch: unknown) => BatchLoader;
  const open = new Map<string, BatchLoader>();
  return {
    async load(request: Request): Promise<unknown> {
      const key = `${engine.view().fingerprint()}:${engine.operations.current()?.links}`;
      const loader = open.get(key) ?? new Loader((shared as DataLoader)._batchLoadFn);
      open.set(key, loader);
      try {
        return await loader.load(request);
      } finally {
        open.delete(key);
      }
    },
  };
}
