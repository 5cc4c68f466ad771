import { INTERCEPTORS_METADATA } from '@nestjs/common/constants.js';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import type { Attachment } from '../attach-global-filters.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { placesOf } from './route-overrides.js';

/** Looks for Nest's CacheInterceptor wherever an interceptor can be bound. */
export function checkCacheInterceptors(
  attachments: readonly Attachment[],
  config: ApplicationConfig,
  modules: ModulesContainer,
): void {
  const requestScoped = config.getGlobalRequestInterceptors().map(({ instance }) => instance);
  for (const interceptor of [...config.getGlobalInterceptors(), ...requestScoped]) {
    checkCacheInterceptor(attachments, interceptor, 'the global interceptors');
  }
  for (const { controllers, providers, injectables } of modules.values()) {
    const types = [...controllers.values(), ...providers.values()].flatMap(({ metatype }) => metatype ?? []);
    for (const [place, target] of types.flatMap(placesOf)) {
      for (const bound of (Reflect.getMetadata(INTERCEPTORS_METADATA, target) ?? []) as object[]) {
        checkCacheInterceptor(attachments, injectables.get(bound as never)?.instance ?? bound, place);
      }
    }
  }
}

/** It is known by its name, since its package may not be installed. */
export function checkCacheInterceptor(
  attachments: readonly Attachment[],
  interceptor: unknown,
  place: string,
): void {
  let owner = interceptor as object | null | undefined;
  while (owner && !Object.hasOwn(owner, 'trackBy')) {
    owner = Object.getPrototypeOf(owner) as object | null;
  }
  const isNests =
    owner &&
    Object.hasOwn(owner, 'constructor') &&
    Object.hasOwn(owner, 'setHeadersWhenHttp') &&
    owner.constructor.name === 'CacheInterceptor';
  for (const { parts } of isNests ? attachments : []) {
    if (parts.registry.tenant()) {
      const message =
        `CacheInterceptor, on ${place}, keeps one response for each URL or key, and gives it to every tenant. Use ` +
        "TenantCacheInterceptor from 'nestjs-mikro-orm-filters/cache', or a subclass with a `trackBy` of your own.";
      parts.scopes.hazards.report(new GlobalFilterError('INVALID_CONFIGURATION', message), place);
    }
  }
}
