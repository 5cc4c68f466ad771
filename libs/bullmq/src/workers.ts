import type { EventEmitter } from 'node:events';
import { QueueEventsHost, WorkerHost } from '@nestjs/bullmq';
import { Job } from 'bullmq';
import type { DispatchScopes } from '../../filters/src/nest/dispatch-scopes.js';
import { intercept } from '../../filters/src/support/intercept.js';
import { hasValidScope, runInJobScope } from './job-scope.js';

interface Worker extends EventEmitter {
  callProcessJob(job: Job, ...rest: unknown[]): Promise<unknown>;
}

const scoped = new WeakSet<object>();

/** A worker's loop runs in the context of whoever started or resumed it, so jobs and events take nothing from there. */
export function scopeWorkers(dispatches: DispatchScopes, providers: Iterable<unknown>): void {
  for (const host of providers) {
    // The public getters throw for a host that Nest has not registered.
    const { _worker: worker, _queueEvents: events } = (
      host instanceof WorkerHost || host instanceof QueueEventsHost ? host : {}
    ) as { _worker?: Worker; _queueEvents?: EventEmitter };
    const emitter = worker ?? events;
    if (!emitter || scoped.has(emitter)) {
      continue;
    }
    scoped.add(emitter);
    scopeEvents(dispatches, emitter);
    if (worker) {
      intercept(worker, 'callProcessJob', (process, job, ...rest) =>
        dispatches.withoutScope(() =>
          runInJobScope(dispatches.attachments, job, () => process(job, ...rest)),
        ),
      );
    }
  }
}

/** Each listener runs in the scope of the event's job, with an identity map of its own. Other events have no tenant. */
function scopeEvents(dispatches: DispatchScopes, emitter: EventEmitter): void {
  const { attachments } = dispatches;
  const emit = emitter.emit.bind(emitter) as (...event: unknown[]) => boolean;
  emitter.emit = (name: string, ...args: unknown[]): boolean => {
    const [job] = args;
    if (!(job instanceof Job) || !hasValidScope(attachments, job as Job)) {
      return dispatches.withoutScope(() => emit(name, ...args));
    }
    const listeners = emitter.rawListeners(name) as ((...given: unknown[]) => unknown)[];
    for (const listener of listeners) {
      const call = (): unknown => {
        try {
          return listener.apply(emitter, args);
        } catch (error) {
          // As BullMQ does.
          return emitter.emit('error', error);
        }
      };
      void dispatches.withoutScope(() => runInJobScope(attachments, job as Job, call));
    }
    return listeners.length > 0;
  };
}
