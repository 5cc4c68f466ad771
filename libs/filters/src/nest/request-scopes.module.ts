import { EventEmitter } from 'node:events';
import { Inject, Injectable, Module, type OnApplicationBootstrap, type OnModuleInit } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, LazyModuleLoader, ModulesContainer } from '@nestjs/core';
import type { Attachment } from '../attach-global-filters.js';
import { intercept } from '../orm/internals.js';
import { runBootChecks } from './boot-checks.js';
import { checkCacheInterceptors } from './cache-hazard.js';
import { GlobalFilterErrorFilter } from './global-filter-error.filter.js';
import { scopeResolvers } from './graphql/scope-resolvers.js';
import { enhanceMessageHandlers } from './message-handlers.js';
import { hookNest } from './nest-hooks.js';
import { checkRouteNames } from './route-overrides.js';
import { ScopeEnhancer } from './scope.enhancer.js';
import { watchGateways } from './transports/gateways.js';
import { watchAdapter, watchServer } from './transports/http.js';
import { watchMicroservices } from './transports/microservices.js';
import { Units } from './units.js';

/** Ties all the filtered ORMs of one application to its requests and messages. */
@Injectable()
export class RequestScopes implements OnModuleInit, OnApplicationBootstrap {
  readonly attachments: Attachment[] = [];
  readonly units = new Units(this.attachments);

  constructor(
    @Inject(ApplicationConfig) private readonly config: ApplicationConfig,
    @Inject(HttpAdapterHost) private readonly adapterHost: HttpAdapterHost,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Inject(LazyModuleLoader) lazyModules: LazyModuleLoader,
  ) {
    const { units } = this;
    const enhancer = Object.assign(new ScopeEnhancer(), { units });
    hookNest();
    config.getGlobalGuards().unshift(enhancer);
    config.getGlobalInterceptors().unshift(enhancer);
    // Of exception filters, the first is the last resort.
    config.getGlobalFilters().unshift(new GlobalFilterErrorFilter(adapterHost));
    // Not in a lifecycle hook: `app.use()` and `connectMicroservice()` come before those.
    enhanceMessageHandlers(modules, units);
    watchGateways(units, config);
    watchMicroservices(units, modules);
    adapterHost.init$.subscribe(() => {
      if (adapterHost.httpAdapter) {
        watchAdapter(units, adapterHost.httpAdapter);
      }
    });
    // Its providers are singletons, which must keep nothing of the tenant that first asked for them.
    intercept(lazyModules, 'load', (load, ...args) => units.withoutScope(() => load(...args)));
  }

  onModuleInit(): void {
    const known = this.attachments.flatMap(({ engine }) => engine.registry.all().map(({ name }) => name));
    for (const { controllers, providers } of this.modules.values()) {
      for (const { metatype } of [...controllers.values(), ...providers.values()]) {
        if (metatype) {
          checkRouteNames(metatype, known);
          runBootChecks(metatype);
        }
      }
    }
    checkCacheInterceptors(this.attachments, this.config, this.modules);
  }

  onApplicationBootstrap(): void {
    scopeResolvers(this.modules, this.units);
    const server: unknown = this.adapterHost.httpAdapter?.getHttpServer();
    if (server instanceof EventEmitter) {
      watchServer(this.units, server as EventEmitter);
    }
  }
}

@Module({ providers: [RequestScopes], exports: [RequestScopes] })
export class RequestScopesModule {}
