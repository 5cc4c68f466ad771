import { Inject, Injectable, Module, type OnModuleInit } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, MetadataScanner, ModulesContainer } from '@nestjs/core';
import type { Attachment } from '../attach-global-filters.js';
import { unknownFilter } from '../definition/filter-registry.js';
import { GlobalFilterErrorFilter } from './global-filter-error.filter.js';
import { RequestScopeGuard } from './request-scope.guard.js';
import { switchesOn } from './route-filters.decorator.js';
import { TenantInterceptor } from './tenant.interceptor.js';

/** Ties all the filtered ORMs of one application to its requests. */
@Injectable()
export class RequestScopes implements OnModuleInit {
  readonly attachments: Attachment[] = [];

  constructor(
    @Inject(ApplicationConfig) config: ApplicationConfig,
    @Inject(HttpAdapterHost) adapterHost: HttpAdapterHost,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
  ) {
    // APP_GUARD would make its place depend on the order of imports. Of exception filters, the first is the last resort.
    config.getGlobalGuards().unshift(new RequestScopeGuard(this.attachments));
    config.getGlobalInterceptors().unshift(new TenantInterceptor(this.attachments));
    config.getGlobalFilters().unshift(new GlobalFilterErrorFilter(adapterHost));
  }

  /** A misspelt name in a route decorator stops the boot. */
  onModuleInit(): void {
    const known = this.attachments.flatMap(({ engine }) => engine.registry.all().map(({ name }) => name));
    const scanner = new MetadataScanner();
    const wrappers = [...this.modules.values()].flatMap((module) => [
      ...module.controllers.values(),
      ...module.providers.values(),
    ]);
    for (const { metatype } of wrappers) {
      const prototype = metatype?.prototype as Record<string, object> | undefined;
      const handlers = prototype ? scanner.getAllMethodNames(prototype).map((name) => prototype[name]) : [];
      const names = [metatype ?? {}, ...handlers].flatMap((target) => [...switchesOn(target).keys()]);
      const unknown = names.find((name) => !known.includes(name));
      if (unknown !== undefined) {
        throw unknownFilter(unknown, known, metatype?.name);
      }
    }
  }
}

@Module({ providers: [RequestScopes], exports: [RequestScopes] })
export class RequestScopesModule {}
