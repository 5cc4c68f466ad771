import { randomUUID } from 'node:crypto';
import type { Operations } from '../predicate/operations.js';
import type { Placeholders } from '../predicate/placeholders.js';

type Get = (key: string) => unknown;
type Put = (key: string, data: unknown) => unknown;

interface Variant {
  readonly generation: string;
  readonly data: unknown;
}

/**
 * Keeps a cached result for each visibility. The caller's own key holds only a random generation that each of
 * them must match, so removing that key, as `em.clearCache` does, clears them all in every process.
 * Outside an operation there is no telling whose result it is, so nothing is read or kept.
 */
export class ResultCache {
  constructor(
    private readonly operations: Operations,
    private readonly placeholders: Placeholders,
    private readonly get: Get,
  ) {}

  async read(key: string, get: Get): Promise<unknown> {
    if (!this.operations.current()) {
      return undefined;
    }
    await this.operations.visibility().whenAllKnown();
    const [generation, found] = await Promise.all([get(this.callersKey(key)), get(this.variantKey(key))]);
    const variant = found as Variant | null | undefined;
    return variant && variant.generation === generation ? variant.data : undefined;
  }

  async write(key: string, data: unknown, set: Put): Promise<void> {
    if (!this.operations.current()) {
      return;
    }
    let generation = await this.get(this.callersKey(key));
    if (typeof generation !== 'string') {
      generation = randomUUID();
      await set(this.callersKey(key), generation);
    }
    await set(this.variantKey(key), { generation, data });
  }

  /** A builder's key is its SQL, whose placeholders have another prefix in each process. */
  private callersKey(key: string): string {
    return key.replaceAll(this.placeholders.prefix, '');
  }

  private variantKey(key: string): string {
    return `${this.callersKey(key)}|${this.operations.visibility().fingerprint()}`;
  }
}
