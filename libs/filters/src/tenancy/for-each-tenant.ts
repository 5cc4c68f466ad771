import type { TenantId } from '../definition/filter-names.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';

export interface TenantRun<Id extends TenantId = TenantId> {
  readonly succeeded: number;
  readonly failures: readonly { readonly tenantId: Id; readonly error: unknown }[];
}

/** Takes the next id only when there is room for it, so any number of them needs the same memory. */
export async function forEachTenant<Id extends TenantId>(
  ids: Iterable<Id> | AsyncIterable<Id>,
  run: (tenantId: Id) => Promise<unknown>,
  concurrency: number,
): Promise<TenantRun<Id>> {
  if (typeof ids === 'string' || !Number.isSafeInteger(concurrency) || concurrency < 1) {
    throw new GlobalFilterError(
      'INVALID_PARAMETER',
      'forEachTenant() takes a list or stream of tenant ids, and a `concurrency` of 1 or more.',
    );
  }
  const failures: { tenantId: Id; error: unknown }[] = [];
  const running = new Set<Promise<unknown>>();
  let succeeded = 0;
  let wake: (() => void) | undefined;
  try {
    for await (const tenantId of ids) {
      const task = run(tenantId)
        .then(
          () => succeeded++,
          (error: unknown) => failures.push({ tenantId, error }),
        )
        .then(() => {
          running.delete(task);
          wake?.();
        });
      running.add(task);
      if (running.size >= concurrency) {
        await new Promise<void>((resolve) => (wake = resolve));
      }
    }
  } finally {
    await Promise.all(running);
  }
  return { succeeded, failures };
}
