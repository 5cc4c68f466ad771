import { BullRegistrar } from '@nestjs/bullmq';
import { type DynamicModule, Global, Inject, Module, type OnModuleInit, Optional } from '@nestjs/common';
import { DiscoveryModule, DiscoveryService } from '@nestjs/core';
import { FlowProducer, Queue } from 'bullmq';
import { GlobalFilterError } from '../../filters/src/definition/global-filter.error.js';
import { RequestScopes, RequestScopesModule } from '../../filters/src/nest/request-scopes.module.js';
import { intercept } from '../../filters/src/support/intercept.js';
import { type IdMode, JobIds } from './job-ids.js';
import { scopeFlows, scopeQueue } from './producers.js';
import { scopeWorkers } from './workers.js';

export interface GlobalFiltersBullOptions {
  /**
   * Whose job, deduplication and scheduler ids are. With 'per-tenant', two tenants can use one id without meeting.
   * With 'shared' they meet, as in BullMQ alone. Without this option, an id given under a tenant is a hazard.
   */
  readonly ids?: 'per-tenant' | 'shared';
}

const OPTIONS = Symbol('GlobalFiltersBullOptions');

// One for the application, however often GlobalFiltersBullModule is imported, with options or without.
@Global()
@Module({ imports: [DiscoveryModule, RequestScopesModule] })
class QueueScopesModule implements OnModuleInit {
  constructor(
    @Inject(RequestScopes) private readonly requests: RequestScopes,
    @Inject(DiscoveryService) private readonly discovery: DiscoveryService,
    @Optional() @Inject(BullRegistrar) registrar?: BullRegistrar,
  ) {
    // The registrar starts the workers, in a hook that may precede ours or when the application asks it to.
    if (registrar) {
      intercept(registrar, 'register', (register) => {
        requests.dispatches.withoutScope(register);
        scopeWorkers(requests.dispatches, this.instances());
      });
    }
  }

  // Nest runs the hook of a global module before those of ordinary modules, which may add jobs.
  onModuleInit(): void {
    const ids = new JobIds(this.requests.attachments, this.idMode());
    for (const provider of this.instances()) {
      if (provider instanceof Queue) {
        scopeQueue(provider as Queue, ids);
      } else if (provider instanceof FlowProducer) {
        scopeFlows(provider as FlowProducer, ids);
      }
    }
  }

  private instances(): Set<unknown> {
    return new Set(this.discovery.getProviders().map(({ instance }): unknown => instance));
  }

  private idMode(): IdMode {
    const given = this.discovery.getProviders().filter(({ token }) => token === OPTIONS);
    const modes = new Set(given.flatMap(({ instance }) => (instance as GlobalFiltersBullOptions).ids ?? []));
    if (modes.size > 1) {
      throw misconfigured('is imported with different `ids`. Call forRoot once.');
    }
    return [...modes].at(0);
  }
}

/** Runs each job in the scope that added it. Import it once, in producers and in workers. */
@Module({ imports: [QueueScopesModule, RequestScopesModule] })
export class GlobalFiltersBullModule implements OnModuleInit {
  /** @internal */
  constructor(@Inject(RequestScopes) private readonly requests: RequestScopes) {}

  static forRoot(options: GlobalFiltersBullOptions = {}): DynamicModule {
    const { ids, ...unknown } = options;
    if (![undefined, 'per-tenant', 'shared'].includes(ids) || Object.keys(unknown).length > 0) {
      throw misconfigured("takes one option, `ids`, which is 'per-tenant' or 'shared'.");
    }
    return { module: GlobalFiltersBullModule, providers: [{ provide: OPTIONS, useValue: { ids } }] };
  }

  onModuleInit(): void {
    const { attachments } = this.requests;
    if (attachments.length === 0) {
      throw misconfigured('has no filters to carry. Import GlobalFiltersModule.forRoot(...) too.');
    }
  }
}

function misconfigured(fault: string): GlobalFilterError {
  return new GlobalFilterError('INVALID_CONFIGURATION', `GlobalFiltersBullModule ${fault}`);
}
