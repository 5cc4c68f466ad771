import { EventEmitter } from 'node:events';
import { Inject, Injectable, Module, type OnApplicationBootstrap, type OnModuleInit } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import type { Attachment } from '../attach-global-filters.js';
import { Arrivals } from './arrivals.js';
import { runBootChecks } from './boot-checks.js';
import { GlobalFilterErrorFilter } from './global-filter-error.filter.js';
import { scopeResolvers } from './graphql/scope-resolvers.js';
import { enhanceMessageHandlers } from './message-handlers.js';
import { RequestScopeGuard } from './request-scope.guard.js';
import { checkRouteNames } from './route-overrides.js';
import { TenantInterceptor } from './tenant.interceptor.js';
import { Units } from './units.js';

/** Ties all the filtered ORMs of one application to its requests and messages. */
@Injectable()
export class RequestScopes implements OnModuleInit, OnApplicationBootstrap {
  readonly attachments: Attachment[] = [];
  private readonly arrivals = new Arrivals(this.attachments);
  private readonly units = new Units(this.attachments, this.arrivals);

  constructor(
    @Inject(ApplicationConfig) config: ApplicationConfig,
    @Inject(HttpAdapterHost) private readonly adapterHost: HttpAdapterHost,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
  ) {
    // APP_GUARD would make its place depend on the order of imports. Of exception filters, the first is the last resort.
    config.getGlobalGuards().unshift(new RequestScopeGuard(this.units));
    config.getGlobalInterceptors().unshift(new TenantInterceptor(this.units));
    config.getGlobalFilters().unshift(new GlobalFilterErrorFilter(adapterHost));
    config.getGlobalPreRequestHooks().unshift(this.arrivals.messageHook);
    // Not in a lifecycle hook: `app.use()` and `connectMicroservice()` come before those.
    enhanceMessageHandlers(modules, this.units);
    adapterHost.init$.subscribe(() => {
      if (adapterHost.httpAdapter) {
        this.arrivals.watchAdapter(adapterHost.httpAdapter);
      }
    });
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
  }

  onApplicationBootstrap(): void {
    scopeResolvers(this.modules, this.units);
    const server: unknown = this.adapterHost.httpAdapter?.getHttpServer();
    if (server instanceof EventEmitter) {
      this.arrivals.watchServer(server as EventEmitter);
    }
  }
}

@Module({ providers: [RequestScopes], exports: [RequestScopes] })
export class RequestScopesModule {}
