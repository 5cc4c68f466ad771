import { EventEmitter } from 'node:events';
import { Inject, Injectable, Module, type OnApplicationBootstrap, type OnModuleInit } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, LazyModuleLoader, ModulesContainer } from '@nestjs/core';
import type { Attachment } from '../attach-global-filters.js';
import { intercept } from '../support/intercept.js';
import { runBootChecks } from './boot-checks.js';
import { checkCacheInterceptors } from './cache-hazard.js';
import { DispatchScopes } from './dispatch-scopes.js';
import { GlobalFilterErrorFilter } from './global-filter-error.filter.js';
import { scopeResolvers } from './graphql/scope-resolvers.js';
import { enhanceMessageHandlers } from './message-handlers.js';
import { hookNest } from './nest-hooks.js';
import { checkRouteNames } from './route-overrides.js';
import { ScopeEnhancer } from './scope.enhancer.js';
import { watchGateways } from './transports/gateways.js';
import { watchAdapter, watchServer } from './transports/http.js';
import { watchMicroservices } from './transports/microservices.js';

/** Ties all the filtered ORMs of one application to its requests and messages. */
@Injectable()
export class RequestScopes implements OnModuleInit, OnApplicationBootstrap {
  readonly attachments: Attachment[] = [];
  readonly dispatches = new DispatchScopes(this.attachments);

  constructor(
    @Inject(ApplicationConfig) private readonly config: ApplicationConfig,
    @Inject(HttpAdapterHost) private readonly adapterHost: HttpAdapterHost,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Inject(LazyModuleLoader) lazyModules: LazyModuleLoader,
  ) {
    const { dispatches } = this;
    const enhancer = Object.assign(new ScopeEnhancer(), { dispatches });
    hookNest();
    config.getGlobalGuards().unshift(enhancer);
    config.getGlobalInterceptors().unshift(enhancer);
    // Of exception filters, the first is the last resort.
    config.getGlobalFilters().unshift(new GlobalFilterErrorFilter(adapterHost));
    // Not in a lifecycle hook: `app.use()` and `connectMicroservice()` come before those.
    enhanceMessageHandlers(modules, dispatches);
    watchGateways(dispatches, config);
    watchMicroservices(dispatches, modules);
    adapterHost.init$.subscribe(() => {
      if (adapterHost.httpAdapter) {
        watchAdapter(dispatches, adapterHost.httpAdapter);
      }
    });
    // Its providers are singletons, which must keep nothing of the tenant that first asked for them.
    intercept(lazyModules, 'load', (load, ...args) => dispatches.withoutScope(() => load(...args)));
  }

  onModuleInit(): void {
    const known = this.attachments.flatMap(({ parts }) => parts.registry.all().map(({ name }) => name));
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
    scopeResolvers(this.modules, this.dispatches);
    const server: unknown = this.adapterHost.httpAdapter?.getHttpServer();
    if (server instanceof EventEmitter) {
      watchServer(this.dispatches, server as EventEmitter);
    }
  }
}

@Module({ providers: [RequestScopes], exports: [RequestScopes] })
export class RequestScopesModule {}
