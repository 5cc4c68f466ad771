import type { EventEmitter } from 'node:events';
import { QueueEventsHost, WorkerHost } from '@nestjs/bullmq';
import { Job } from 'bullmq';
import type { Units } from '../../filters/src/nest/units.js';
import { intercept } from '../../filters/src/orm/internals.js';
import { hasValidScope, runInJobScope } from './job-scope.js';

interface Worker extends EventEmitter {
  callProcessJob(job: Job, ...rest: unknown[]): Promise<unknown>;
}

const scoped = new WeakSet<object>();

/** A worker's loop runs in the context of whoever started or resumed it, so jobs and events take nothing from there. */
export function scopeWorkers(units: Units, providers: Iterable<unknown>): void {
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
    scopeEvents(units, emitter);
    if (worker) {
      intercept(worker, 'callProcessJob', (process, job, ...rest) =>
        units.withoutScope(() => runInJobScope(units.attachments, job, () => process(job, ...rest))),
      );
    }
  }
}

/** Each listener runs in the scope of the event's job, with an identity map of its own. Other events have no tenant. */
function scopeEvents(units: Units, emitter: EventEmitter): void {
  const { attachments } = units;
  const emit = emitter.emit.bind(emitter) as (...event: unknown[]) => boolean;
  emitter.emit = (name: string, ...args: unknown[]): boolean => {
    const [job] = args;
    if (!(job instanceof Job) || !hasValidScope(attachments, job as Job)) {
      return units.withoutScope(() => emit(name, ...args));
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
      void units.withoutScope(() => runInJobScope(attachments, job as Job, call));
    }
    return listeners.length > 0;
  };
}
