import { randomUUID } from 'node:crypto';
import type { Engine } from '../engine.js';
import { intercept } from '../internals.js';

interface Adapter {
  get(key: string, ...rest: unknown[]): unknown;
  set(key: string, data: unknown, ...rest: unknown[]): unknown;
}

interface Variant {
  readonly generation: string;
  readonly data: unknown;
}

/**
 * Keeps a cached result for each view. The caller's own key holds only a random generation that each of
 * them must match, so removing that key, as `em.clearCache` does, clears them all in every process.
 */
export function scopeResultCache(engine: Engine): void {
  const adapter = engine.orm.config.getResultCacheAdapter() as Adapter;
  const read = adapter.get.bind(adapter);
  const stable = (key: string): string => key.replaceAll(engine.placeholders.prefix, '');
  const variantKey = (key: string): string => `${stable(key)}|${engine.view().fingerprint()}`;

  intercept(adapter, 'get', async (get, key, ...rest) => {
    if (!engine.operations.current()) {
      return undefined;
    }
    const [generation, variant] = await Promise.all([
      get(stable(key), ...rest),
      get(variantKey(key), ...rest),
    ]);
    const entry = variant as Variant | null | undefined;
    return entry && entry.generation === generation ? entry.data : undefined;
  });

  intercept(adapter, 'set', async (set, key, data, ...rest) => {
    if (!engine.operations.current()) {
      return;
    }
    let generation = await read(stable(key));
    if (typeof generation !== 'string') {
      generation = randomUUID();
      await set(stable(key), generation, ...rest);
    }
    await set(variantKey(key), { generation, data }, ...rest);
  });
}
