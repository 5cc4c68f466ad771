import { createHash } from 'node:crypto';
import { CACHE_MANAGER, CacheInterceptor } from '@nestjs/cache-manager';
import { type CallHandler, type ExecutionContext, Inject, Injectable } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import type { Observable } from 'rxjs';
import type { Attachment } from '../../filters/src/attach-global-filters.js';
import { GlobalFilterError } from '../../filters/src/definition/global-filter.error.js';
import { runningDispatch } from '../../filters/src/nest/dispatch-scopes.js';
import { isThenable } from '../../filters/src/scope/lifetime.js';
import { Overrides } from '../../filters/src/scope/overrides.js';

/**
 * Nest's CacheInterceptor, with a response for each scope: the tenant, the switches and the filters' parameters
 * are part of every key, also of one from `@CacheKey` or a subclass's `trackBy`. Without a tenant it caches nothing.
 */
@Injectable()
export class TenantCacheInterceptor extends CacheInterceptor {
  /** The key that `trackBy` gives, without the scope. */
  readonly #plainKey: (context: ExecutionContext) => unknown;

  constructor(@Inject(CACHE_MANAGER) cacheManager: unknown, @Inject(Reflector) reflector: Reflector) {
    super(cacheManager, reflector);
    let trackBy = (context: ExecutionContext): unknown =>
      (Object.getPrototypeOf(this) as this).trackBy.call(this, context);
    const keys = new WeakMap<ExecutionContext, unknown>();
    this.#plainKey = (context) => {
      keys.set(context, trackBy(context));
      return keys.get(context);
    };
    // Not async, since older versions of CacheInterceptor would take the promise for the key.
    const scoped = (context: ExecutionContext): unknown => {
      const key = keys.has(context) ? keys.get(context) : trackBy(context);
      return isThenable(key) ? key.then(withScope) : withScope(key);
    };
    // On the instance, so that it goes around a subclass's `trackBy`, be that a method or assigned later.
    Object.defineProperty(this, 'trackBy', {
      configurable: true,
      get: () => scoped,
      set: (own: typeof trackBy) => (trackBy = own.bind(this)),
    });
  }

  /** The key holds the values of async parameters too, and `trackBy` cannot wait for them. */
  override async intercept(context: ExecutionContext, next: CallHandler): Promise<Observable<unknown>> {
    const isCacheable = await this.#plainKey(context);
    for (const { parts } of (isCacheable ? runningDispatch()?.dispatches.attachments : []) ?? []) {
      const visibility = parts.operations.scopeVisibility();
      await parts.operations.untilTenantKnown(visibility);
      await visibility.forQuery(Overrides.none.toggle(parts.registry.all(), true)).whenKnownEverywhere();
    }
    return super.intercept(context, next);
  }
}

function withScope(key: unknown): string | undefined {
  const scope = key ? describeScope() : undefined;
  return scope && `${String(key)}|${scope}`;
}

function describeScope(): string | undefined {
  const attachments = runningDispatch()?.dispatches.attachments;
  if (!attachments?.length) {
    throw new GlobalFilterError(
      'INVALID_CONFIGURATION',
      'TenantCacheInterceptor finds no scope. Import GlobalFiltersModule.forRoot(...) too.',
    );
  }
  const parts = attachments.map(describeOrm);
  return parts.includes(undefined)
    ? undefined
    : createHash('sha256').update(JSON.stringify(parts)).digest('base64url');
}

function describeOrm({ parts }: Attachment): unknown[] | undefined {
  const { registry, orm } = parts;
  const visibility = parts.operations.scopeVisibility();
  const { states } = visibility;
  // The handler may yet set a tenant, which the key would then not name.
  if (
    registry.isolating.some(
      (filter) => states.isOnForQuery(filter) && states.tenantIfAny(filter) === undefined,
    )
  ) {
    return undefined;
  }
  return [
    registry.isolating.map((filter) => String(states.tenantIfAny(filter))),
    orm.em.getContext(false).schema,
    visibility.fingerprint(),
    // The handler may turn on a filter that is off now.
    visibility.forQuery(Overrides.none.toggle(registry.all(), true)).fingerprint(),
  ];
}
