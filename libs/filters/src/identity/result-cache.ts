import { randomUUID } from 'node:crypto';
import type { FilterDefinition } from '../definition/define-filter.js';
import type { Operations } from '../predicate/operations.js';
import type { Placeholders } from '../predicate/placeholders.js';
import type { Visibility } from '../predicate/visibility.js';

type Get = (key: string) => unknown;
type Put = (key: string, data: unknown) => unknown;

interface Variant {
  readonly generation: string;
  readonly data?: unknown;
  /** In place of data: the filters whose async parameters the query needs. With those, the key is another. */
  readonly needs?: readonly string[];
}

/** Where a query looked first, and which filters' parameters were unknown then. */
interface Miss {
  readonly fingerprint: string;
  readonly unknown: readonly FilterDefinition[];
}

/**
 * Keeps a cached result for each visibility. The caller's own key holds only a random generation that each of
 * them must match, so removing that key, as `em.clearCache` does, clears them all in every process.
 * Outside an operation there is no telling whose result it is, so nothing is read or kept.
 */
export class ResultCache {
  private readonly misses = new WeakMap<Visibility, Miss>();

  constructor(
    private readonly operations: Operations,
    private readonly placeholders: Placeholders,
    private readonly get: Get,
  ) {}

  async read(key: string, get: Get): Promise<unknown> {
    if (!this.operations.current()) {
      return undefined;
    }
    const visibility = this.operations.visibility();
    const [fingerprint, unknown] = [visibility.fingerprintOfKnown(), visibility.unknown()];
    if (unknown.length > 0) {
      this.misses.set(visibility, { fingerprint, unknown });
    }
    const { data, needs } = await this.variantAt(key, get);
    if (!needs) {
      return data;
    }
    await visibility.whenKnownEverywhere(unknown.filter(({ name }) => needs.includes(name)));
    return (await this.variantAt(key, get)).data;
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
    const visibility = this.operations.visibility();
    await set(this.variantKey(key), { generation, data });
    const miss = this.misses.get(visibility);
    const unknown = miss ? visibility.unknown() : [];
    const needs = miss?.unknown.filter((filter) => !unknown.includes(filter)).map(({ name }) => name);
    if (miss && needs?.length) {
      await set(this.variantKey(key, miss.fingerprint), { generation, needs });
    }
  }

  /** A builder's key is its SQL, whose placeholders have another prefix in each process. */
  private callersKey(key: string): string {
    return key.replaceAll(this.placeholders.prefix, '');
  }

  private async variantAt(key: string, get: Get): Promise<Partial<Variant>> {
    const [generation, found] = await Promise.all([get(this.callersKey(key)), get(this.variantKey(key))]);
    const variant = found as Variant | null | undefined;
    return variant && variant.generation === generation ? variant : {};
  }

  /** A result cannot depend on a parameter that nothing has awaited, so all such scopes share it. */
  private variantKey(key: string, fingerprint = this.operations.visibility().fingerprintOfKnown()): string {
    return `${this.callersKey(key)}|${fingerprint}`;
  }
}
