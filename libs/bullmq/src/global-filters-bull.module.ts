import { BullRegistrar, ProcessorDecoratorService } from '@nestjs/bullmq';
import { Global, Inject, Module, type OnModuleInit, Optional } from '@nestjs/common';
import { DiscoveryModule, DiscoveryService, ModuleRef } from '@nestjs/core';
import { FlowProducer, type Job, Queue } from 'bullmq';
import { GlobalFilterError } from '../../filters/src/definition/global-filter.error.js';
import { RequestScopes, RequestScopesModule } from '../../filters/src/nest/request-scopes.module.js';
import { captureJobScope, runInJobScope, type ScopeOption } from './job-scope.js';
import { captureOnFlows, captureOnQueue } from './producers.js';

/** Runs each job in the scope that added it. Import it once, in producers and in workers. */
// Global, because Nest then runs its hook before those of ordinary modules, which may add jobs.
@Global()
@Module({ imports: [DiscoveryModule, RequestScopesModule] })
export class GlobalFiltersBullModule implements OnModuleInit {
  /** @internal */
  constructor(
    @Inject(RequestScopes) private readonly requests: RequestScopes,
    @Inject(DiscoveryService) private readonly discovery: DiscoveryService,
    @Inject(ModuleRef) moduleRef: ModuleRef,
    @Optional() @Inject(BullRegistrar) registrar?: BullRegistrar,
  ) {
    // The registrar starts the workers in a hook that may precede ours. Once it exists, so does this service.
    if (registrar) {
      this.resumeInProcessors(moduleRef.get(ProcessorDecoratorService, { strict: false }));
    }
  }

  onModuleInit(): void {
    const { attachments } = this.requests;
    if (attachments.length === 0) {
      throw new GlobalFilterError(
        'INVALID_CONFIGURATION',
        'GlobalFiltersBullModule has no filters to carry. Import GlobalFiltersModule.forRoot(...) too.',
      );
    }
    const capture = (): Promise<ScopeOption> => captureJobScope(attachments);
    for (const provider of new Set(this.discovery.getProviders().map(({ instance }): unknown => instance))) {
      if (provider instanceof Queue) {
        captureOnQueue(provider as Queue, capture);
      } else if (provider instanceof FlowProducer) {
        captureOnFlows(provider as FlowProducer, capture);
      }
    }
  }

  private resumeInProcessors(service: ProcessorDecoratorService): void {
    const decorate = service.decorate.bind(service);
    service.decorate = (processor) => {
      const decorated = decorate(processor);
      const scoped = (job: Job, token?: string, signal?: AbortSignal): Promise<unknown> =>
        runInJobScope(this.requests.attachments, job, () => decorated(job, token, signal));
      // BullMQ makes an abort signal only for a processor that declares a parameter for it.
      return Object.defineProperty(scoped, 'length', { value: decorated.length });
    };
  }
}
