import { cached } from '../../support/cached.js';
import type { CallOptions } from '../internal-types.js';
import type { EntityManagerHook, HookParts } from '../parts.js';

type Request = [target: unknown, options: CallOptions];

interface BatchLoader {
  load(request: Request): Promise<unknown>;
}

interface DataLoader extends BatchLoader {
  readonly _batchLoadFn: (requests: Request[]) => Promise<unknown>;
}

export const batchApart: EntityManagerHook = (parts, getDataLoader) => {
  const loaders = new WeakMap<BatchLoader, BatchLoader>();
  return async function (type) {
    const shared = (await getDataLoader.call(this, type)) as BatchLoader;
    return cached(loaders, shared, () => batchPerVisibility(parts, shared));
  };
};

/** A batch runs under its first caller's filters, so callers who see other rows get batches of their own. */
function batchPerVisibility({ operations, sweeper }: HookParts, shared: BatchLoader): BatchLoader {
  const Loader = shared.constructor as new (batch: unknown) => BatchLoader;
  // The batch of a many-to-many makes its entities without `find`, so nothing else sweeps from them.
  const loadBatch = async (requests: Request[]): Promise<unknown> => {
    const results = await (shared as DataLoader)._batchLoadFn(requests);
    const operation = operations.current();
    await (operation && sweeper.sweepResults(operation));
    return results;
  };
  const open = new Map<string, BatchLoader>();
  return {
    async load(request: Request): Promise<unknown> {
      const { links, relation } = operations.current() ?? {};
      const visibility = operations.visibility();
      const own = visibility.via(relation) === visibility ? '' : visibility.via(relation).fingerprint();
      const key = `${visibility.fingerprint()}:${links}:${own}`;
      const loader = open.get(key) ?? new Loader(loadBatch);
      open.set(key, loader);
      try {
        return await loader.load(request);
      } finally {
        open.delete(key);
      }
    },
  };
}
