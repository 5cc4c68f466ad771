import { GlobalFilterError } from '../definition/global-filter.error.js';
import type { Em } from '../model/types.js';
import {
  type Client,
  type Compiled,
  type ConnectionProvider,
  type Executor,
  type Node,
  type Plugin,
  type Result,
  type SendOptions,
  text,
} from './nodes.js';
import { type KyselyParts, type Plan, planCompiled, planQuery, shown } from './plan.js';
import { type Route, send, stream } from './send.js';

/** Gives the ORM's parts. Before the filters are attached it gives none, and throws for a statement on a decorated entity. */
export type PartsFor = (statement: Node) => KyselyParts | undefined;

interface Instance extends Client {
  readonly isTransaction: boolean;
  withPlugin(plugin: unknown): unknown;
}

const plans = new WeakMap<Compiled, Plan>();

/**
 * Gives a copy of a Kysely instance that obeys the filters. A plugin could not do that: users can remove it
 * or put others after it, and it never sees a statement being sent.
 */
export function guardKysely(kysely: unknown, em: Em, partsFor: PartsFor): unknown {
  const instance = kysely as Instance;
  const executor = instance.getExecutor();
  // An EntityManager can be given a transaction that a guarded instance began.
  if (instance.isTransaction && plans.has(executor.compileQuery(text(''), {}))) {
    return kysely;
  }
  const transaction = instance.isTransaction
    ? em.getContext(false).getTransactionContext<Client>()
    : undefined;
  const guarded = new GuardedExecutor({ em, executor, transaction }, partsFor);
  // Kysely takes no executor from outside, but it builds a copy around whatever this method gives.
  let taken = false;
  const withPlugin = (): Executor => {
    taken = true;
    return guarded;
  };
  Object.defineProperty(executor, 'withPlugin', { value: withPlugin, configurable: true });
  try {
    const copy = instance.withPlugin(undefined);
    if (!taken) {
      throw new GlobalFilterError(
        'INVALID_CONFIGURATION',
        'This version of Kysely runs queries in a way that this library does not know, so filters would not hold.',
      );
    }
    return copy;
  } finally {
    Reflect.deleteProperty(executor, 'withPlugin');
  }
}

/** Sees each tree after all plugins, and passes itself on to every instance and transaction made from its own. */
class GuardedExecutor implements Executor {
  readonly #route: Route;
  readonly #inner: Executor;
  readonly #partsFor: PartsFor;

  constructor(route: Route, partsFor: PartsFor) {
    this.#route = route;
    this.#inner = route.executor;
    this.#partsFor = partsFor;
  }

  get adapter(): object {
    return this.#inner.adapter;
  }

  get plugins(): readonly Plugin[] {
    return this.#inner.plugins;
  }

  transformQuery(node: Node, queryId: object): Node {
    return this.#inner.transformQuery(node, queryId);
  }

  compileQuery(node: Node, queryId: object): Compiled {
    const parts = this.#partsFor(node);
    if (!parts) {
      return this.#inner.compileQuery(node, queryId);
    }
    const plan = planQuery(parts, this.#route.em, this.#inner, node, queryId);
    const compiled = shown(plan);
    plans.set(compiled, plan);
    return compiled;
  }

  async executeQuery(compiled: Compiled, options?: SendOptions): Promise<Result> {
    const plan = this.#planOf(compiled);
    return await (plan ? send(plan, this.#route, options) : this.#inner.executeQuery(compiled, options));
  }

  stream(compiled: Compiled, chunkSize: number, options?: SendOptions): AsyncIterableIterator<Result> {
    const plan = this.#planOf(compiled);
    return plan
      ? stream(plan, this.#route, chunkSize, options)
      : this.#inner.stream(compiled, chunkSize, options);
  }

  provideConnection<Value>(use: (connection: object) => Promise<Value>, options?: object): Promise<Value> {
    const provide = (): Promise<Value> => this.#inner.provideConnection(use, options);
    const parts = this.#route.pinned || this.#route.transaction ? undefined : this.#partsFor(text(''));
    // The tenant's lookup may need a connection, so it goes before a transaction takes one.
    return parts?.operations.untilTenantKnown(parts.operations.visibility())?.then(provide) ?? provide();
  }

  withConnectionProvider(provider: ConnectionProvider): Executor {
    return this.#around(this.#inner.withConnectionProvider(provider), true);
  }

  withPlugin(plugin: Plugin): Executor {
    return this.#around(this.#inner.withPlugin(plugin));
  }

  withPlugins(plugins: readonly Plugin[]): Executor {
    return this.#around(this.#inner.withPlugins(plugins));
  }

  withPluginAtFront(plugin: Plugin): Executor {
    return this.#around(this.#inner.withPluginAtFront(plugin));
  }

  withoutPlugins(): Executor {
    return this.#around(this.#inner.withoutPlugins());
  }

  #around(executor: Executor, pinned = this.#route.pinned): Executor {
    return new GuardedExecutor({ ...this.#route, executor, pinned }, this.#partsFor);
  }

  #planOf(compiled: Compiled): Plan | undefined {
    const parts = this.#partsFor(compiled.query);
    const plan = plans.get(compiled);
    return (
      parts && (plan?.parts === parts ? plan : planCompiled(parts, this.#route.em, this.#inner, compiled))
    );
  }
}
