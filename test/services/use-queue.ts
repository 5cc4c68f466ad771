import { randomUUID } from 'node:crypto';
import { EntityManager } from '@mikro-orm/postgresql';
import { BullModule, getFlowProducerToken, getQueueToken, Processor, WorkerHost } from '@nestjs/bullmq';
import { Controller, type ModuleMetadata, Post, Scope } from '@nestjs/common';
import { type FlowProducer, type Job, Queue } from 'bullmq';
import { GlobalFilters, GlobalFiltersModule } from 'nestjs-mikro-orm-filters';
import { GlobalFiltersBullModule } from 'nestjs-mikro-orm-filters/bullmq';
import { asTenant, builtInFilters, ormModule, useApplications } from '../nest/support/applications.js';
import { titles, useNotesDatabase } from '../nest/support/notes.js';
import { useRedis } from './redis.js';

interface Setup extends Pick<ModuleMetadata, 'imports' | 'providers'> {
  /** Default: the titles of the notes that the job sees. */
  handle?: (job: Job, em: EntityManager, signal?: AbortSignal) => Promise<unknown>;
  tenant?: Parameters<typeof builtInFilters>[0];
  concurrency?: number;
  scope?: Scope;
  moduleLast?: boolean;
  strict?: boolean;
}

export interface Outcome {
  job: Job;
  result?: unknown;
  error?: any;
}

/** Gives a function that starts an application with one queue, one flow producer and one processor. */
export function useQueue() {
  const start = useApplications();
  const connection = useRedis();
  const clientUrl = useNotesDatabase();

  async function boot(setup: Setup = {}) {
    const { handle = (_, em) => titles(em), concurrency = 1, scope = Scope.DEFAULT } = setup;
    const prefix = randomUUID();
    const pending: (() => unknown)[] = [];

    @Processor({ name: 'work', scope }, { concurrency })
    class Work extends WorkerHost {
      constructor(private readonly em: EntityManager) {
        super();
      }

      process(job: Job, _token?: string, signal?: AbortSignal) {
        return handle(job, this.em, signal);
      }
    }

    @Controller()
    class Actions {
      @Post()
      async act() {
        await pending.shift()?.();
        return {};
      }
    }

    const others = [
      BullModule.forRoot({ connection, prefix }),
      BullModule.registerQueue({ name: 'work' }),
      BullModule.registerFlowProducer({ name: 'flows' }),
      ormModule(clientUrl()),
      GlobalFiltersModule.forRoot({
        filters: builtInFilters(setup.tenant),
        onBypass: () => undefined,
        strict: setup.strict,
      }),
      ...(setup.imports ?? []),
    ];
    const { app, send } = await start({
      imports: setup.moduleLast ? [...others, GlobalFiltersBullModule] : [GlobalFiltersBullModule, ...others],
      controllers: [Actions],
      providers: [Work, ...(setup.providers ?? [])],
    });
    const queue = app.get<Queue>(getQueueToken('work'));

    return {
      app,
      queue,
      flows: app.get<FlowProducer>(getFlowProducerToken('flows')),
      filters: app.get(GlobalFilters),
      /** Runs the action in the handler of a real request. */
      request: (caller: string | Record<string, string>, action: () => unknown) => {
        pending.push(action);
        return send('/', { method: 'POST', headers: typeof caller === 'string' ? asTenant(caller) : caller });
      },
      /** Adds a job as a program without this library does. */
      addFromOutside: async (name: string, opts: object = {}) => {
        const outside = new Queue('work', { connection, prefix });
        await outside.add(name, {}, opts).finally(() => outside.close());
      },
      /** Waits until this many jobs have ended for good, and gives them as Redis keeps them, by name. */
      finished: async (count: number, of = queue): Promise<Outcome[]> => {
        while ((await of.getJobCountByTypes('completed', 'failed')) < count) {
          await new Promise((resolve) => setTimeout(resolve, 10));
        }
        const outcomes: Outcome[] = [
          ...(await of.getCompleted()).map((job) => ({ job, result: job.returnvalue })),
          ...(await of.getFailed()).map((job) => ({ job, error: job.failedReason })),
        ];
        return outcomes.sort((a, b) => a.job.name.localeCompare(b.job.name));
      },
    };
  }

  return { boot, clientUrl };
}

export const resultsOf = (outcomes: Outcome[]) => outcomes.map(({ result, error }) => error ?? result);
