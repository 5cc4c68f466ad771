import { MikroORM } from '@mikro-orm/core';
import { getMikroORMToken } from '@mikro-orm/nestjs';
import {
  type DynamicModule,
  type FactoryProvider,
  Module,
  type ModuleMetadata,
  type OnApplicationBootstrap,
} from '@nestjs/common';
import { type AnyOrm, Attachment, type GlobalFiltersOptions } from '../attach-global-filters.js';
import { partsOf, type GlobalFilters } from '../global-filters.service.js';
import { requirePolicies } from '../postgres/policy-faults.js';
import { SoftDeletes } from '../soft-deletes.service.js';
import { checkNestVersion } from '../support/supported-versions.js';
import { RequestScopes, RequestScopesModule } from './request-scopes.module.js';
import { getGlobalFiltersToken } from './tokens.js';

interface Named {
  /** The `contextName` of the MikroOrmModule, where an application has several. */
  readonly contextName?: string;
}

/** `filters` may be left out where the ORM's config has them. What is given replaces the config's. */
export interface GlobalFiltersModuleOptions extends Partial<GlobalFiltersOptions>, Named {}

export interface GlobalFiltersModuleAsyncOptions extends Named {
  readonly imports?: ModuleMetadata['imports'];
  readonly inject?: FactoryProvider['inject'];
  readonly useFactory: (
    ...dependencies: never[]
  ) => Partial<GlobalFiltersOptions> | Promise<Partial<GlobalFiltersOptions>>;
}

const OPTIONS = Symbol('GlobalFiltersOptions');

@Module({})
export class GlobalFiltersModule {
  static forRoot({ contextName, ...options }: GlobalFiltersModuleOptions = {}): DynamicModule {
    return GlobalFiltersModule.forRootAsync({ contextName, useFactory: () => options });
  }

  static forRootAsync({
    contextName,
    imports = [],
    inject,
    useFactory,
  }: GlobalFiltersModuleAsyncOptions): DynamicModule {
    checkNestVersion();
    const service: FactoryProvider<GlobalFilters> = {
      provide: getGlobalFiltersToken(contextName),
      inject: [contextName ? getMikroORMToken(contextName) : MikroORM, OPTIONS, RequestScopes],
      // Nest makes every provider before it runs any lifecycle hook, so filters hold by then.
      useFactory: (orm: AnyOrm, options: Partial<GlobalFiltersOptions>, { attachments }: RequestScopes) => {
        const attachment = Attachment.of(orm, options);
        attachments.push(attachment);
        attachment.siblings = attachments;
        return attachment.service;
      },
    };
    // In the last hook, so that an application can run its migrations in `onModuleInit`.
    const wallCheck: FactoryProvider<OnApplicationBootstrap> = {
      provide: Symbol('RowLevelSecurityCheck'),
      inject: [service.provide],
      useFactory: (filters: GlobalFilters) => ({
        onApplicationBootstrap: () => requirePolicies(partsOf(filters)),
      }),
    };
    // With a `contextName`, the application makes its own from that ORM's GlobalFilters.
    const softDeletes: FactoryProvider[] = contextName
      ? []
      : [
          {
            provide: SoftDeletes,
            inject: [service.provide],
            useFactory: (filters: GlobalFilters) => new SoftDeletes(filters),
          },
        ];
    return {
      module: GlobalFiltersModule,
      global: true,
      imports: [RequestScopesModule, ...imports],
      providers: [
        { provide: OPTIONS, inject, useFactory: useFactory as FactoryProvider['useFactory'] },
        service,
        wallCheck,
        ...softDeletes,
      ],
      exports: [service, ...softDeletes].map(({ provide }) => provide),
    };
  }
}
