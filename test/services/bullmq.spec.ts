import { getEntityManagerToken } from '@mikro-orm/nestjs';
import { EntityManager } from '@mikro-orm/postgresql';
import { BullModule, getQueueToken } from '@nestjs/bullmq';
import { Scope } from '@nestjs/common';
import { type Queue, Worker } from 'bullmq';
import {
  fromHeader,
  getGlobalFiltersToken,
  GlobalFilters,
  GlobalFiltersModule,
} from 'nestjs-mikro-orm-filters';
import { asUser, builtInFilters, ormModule } from '../nest/support/applications.js';
import { Note, titles } from '../nest/support/notes.js';
import { barrier } from '../scope/use-orm.js';
import { resultsOf, useQueue } from './use-queue.js';

const { boot, clientUrl } = useQueue();
const [ACME, GLOBEX] = [['acme live'], ['globex live']];
const NO_TENANT = expect.stringContaining('There is no current tenant');

describe('a job runs in the scope of the request that added it', () => {
  it.each([
    ['imported first', {}],
    ['imported last', { moduleLast: true }],
    ['and a request-scoped processor', { scope: Scope.REQUEST }],
  ])('with the module %s', async (_, setup) => {
    const { request, queue, finished } = await boot(setup);
    await request('acme', () => queue.add('a', {}));
    await request('globex', () => queue.add('b', {}));
    expect(resultsOf(await finished(2))).toEqual([ACME, GLOBEX]);
  });

  it('with its switches as they were when it was added', async () => {
    const { request, queue, filters, finished } = await boot();
    await request('acme', async () => {
      const added = queue.add('a', {});
      filters.disable('softDelete');
      await Promise.all([added, queue.add('b', {})]);
    });
    await request('acme', () => queue.add('c', {}));
    expect(resultsOf(await finished(3))).toEqual([ACME, ['acme live', 'acme deleted'], ACME]);
  });

  it('in bulk, delayed or with a priority, leaving the arguments as they were', async () => {
    const { request, queue, finished } = await boot();
    const make = () => [{}, { delay: 1 }, { priority: 2 }].map((opts) => ({ name: 'a', data: {}, opts }));
    const jobs = make();
    await request('acme', () => queue.addBulk(jobs));
    await request('globex', () => queue.addBulk([{ name: 'b', data: {} }]));
    expect(resultsOf(await finished(4))).toEqual([ACME, ACME, ACME, GLOBEX]);
    expect(jobs).toEqual(make());
  });

  it('at every depth of a flow', async () => {
    const { request, flows, finished } = await boot();
    const flow = (name: string) => {
      const node = { name, queueName: 'work' };
      return { ...node, children: [{ ...node, children: [node] }] };
    };
    await request('acme', () => flows.add(flow('a')));
    await request('globex', () => flows.addBulk([flow('b')]));
    expect(resultsOf(await finished(6))).toEqual([ACME, ACME, ACME, GLOBEX, GLOBEX, GLOBEX]);
  });

  it('at each turn of a scheduler', async () => {
    const { request, queue, finished } = await boot();
    await request('acme', () => queue.upsertJobScheduler('a', { every: 50, limit: 3 }));
    await request('globex', () => queue.upsertJobScheduler('b', { every: 50, limit: 2 }, { data: { n: 1 } }));
    const outcomes = await finished(5);
    expect(resultsOf(outcomes)).toEqual([ACME, ACME, ACME, GLOBEX, GLOBEX]);
    expect(outcomes[4].job.data).toEqual({ n: 1 });
  });

  it('on each retry, without what the failed attempt switched', async () => {
    const seen: string[][] = [];
    const { request, queue, filters, finished } = await boot({
      async handle(_, em) {
        seen.push(await titles(em));
        filters.disable('softDelete');
        if (seen.length < 4) throw new Error('Try again');
      },
    });
    await request('acme', () => queue.add('a', {}, { attempts: 3, backoff: 1 }));
    const [{ job }] = await finished(1);
    await request('globex', () => job.retry());
    await finished(1);
    expect(seen).toEqual([ACME, ACME, ACME, ACME]);
  });

  it('and so does a job that it adds', async () => {
    const { request, queue, finished } = await boot({
      handle: async (job, em) => (job.name === 'a' && (await queue.add('b', {})), titles(em)),
    });
    await request('globex', () => queue.add('a', {}));
    expect(resultsOf(await finished(2))).toEqual([GLOBEX, GLOBEX]);
  });

  it("whatever another job's options say", async () => {
    const { request, queue, finished } = await boot();
    await request('acme', () => queue.add('a', {}));
    const [{ job }] = await finished(1);
    await request('globex', () => queue.add('b', {}, job.opts));
    expect(resultsOf(await finished(2))).toEqual([ACME, GLOBEX]);
  });

  it('for each ORM of the application', async () => {
    const contextName = 'archive';
    const { app, request, queue, finished } = await boot({
      imports: [
        ormModule(clientUrl(), contextName),
        GlobalFiltersModule.forRoot({ contextName, filters: builtInFilters() }),
      ],
      handle: async (_, em): Promise<unknown> => [
        await titles(em),
        await titles(app.get<EntityManager>(getEntityManagerToken(contextName))),
      ],
    });
    const archive = app.get<GlobalFilters>(getGlobalFiltersToken(contextName));
    await request('acme', () => archive.runAsTenant('globex', () => queue.add('a', {})));
    expect(resultsOf(await finished(1))).toEqual([[ACME, GLOBEX]]);
  });
});

describe('outside a request', () => {
  it('a job takes the tenant of forEachTenant, also in a start-up hook', async () => {
    const hook = (filters: GlobalFilters, queue: Queue) => ({
      onModuleInit: () => filters.forEachTenant(['acme', 'globex'], (id) => queue.add(id, {})),
    });
    const { finished } = await boot({
      providers: [{ provide: 'hook', inject: [GlobalFilters, getQueueToken('work')], useFactory: hook }],
    });
    expect(resultsOf(await finished(2))).toEqual([ACME, GLOBEX]);
  });

  it("a job has no tenant, neither the last job's nor a bypass", async () => {
    const { request, queue, filters, addFromOutside, finished } = await boot();
    await request('acme', () => queue.add('a', {}));
    await addFromOutside('b');
    await queue.add('c', {});
    await request('acme', () => filters.runAcrossTenants('a report', () => queue.add('d', {})));
    expect(resultsOf(await finished(4))).toEqual([ACME, NO_TENANT, NO_TENANT, NO_TENANT]);
  });
});

describe('a tenant that `verify` refuses', () => {
  const tenant = { resolve: fromHeader('x-tenant'), verify: async (id: unknown) => id === 'acme' };

  it('adds no job for a user', async () => {
    const { request, queue, finished } = await boot({ tenant });
    const add = (id: string) => request({ ...asUser({}), 'x-tenant': id }, () => queue.add(id, {}));
    expect(await add('globex')).toMatchObject({ status: 403, body: { code: 'FORBIDDEN_TENANT' } });
    await add('acme');
    expect(resultsOf(await finished(1))).toEqual([ACME]);
  });

  it('gives the job of a public route no tenant', async () => {
    const { request, queue, finished } = await boot({ tenant });
    expect(await request({ 'x-tenant': 'globex' }, () => queue.add('a', {}))).toMatchObject({ status: 201 });
    expect(resultsOf(await finished(1))).toEqual([NO_TENANT]);
  });
});

describe('the processor', () => {
  const values = [{ globalFilters: 1, list: [], none: null }, {}, [1, [2]], 'text', '', 0, false, null];

  it('gets any JSON value as it was sent', async () => {
    const { request, queue, finished } = await boot({
      handle: async (job, em) => [job.data, await titles(em)],
    });
    await request('acme', () => Promise.all(values.map((data, index) => queue.add(`${index}`, data))));
    expect(resultsOf(await finished(values.length))).toEqual(values.map((data) => [data, ACME]));
  });

  it('keeps its scope after updateData', async () => {
    const { request, queue, finished } = await boot({
      async handle(job, em) {
        if (job.attemptsMade > 0) return [job.data, await titles(em)];
        await job.updateData('second step');
        throw new Error('Try again');
      },
    });
    await request('acme', () => queue.add('a', { step: 1 }, { attempts: 2 }));
    expect(resultsOf(await finished(1))).toEqual([['second step', ACME]]);
  });

  it('has an identity map and switches for each job, also when jobs overlap', async () => {
    const together = barrier(3);
    const loaded = new Set<Note>();
    const { request, queue, filters, finished } = await boot({
      concurrency: 3,
      async handle(job, em) {
        if (job.name === 'a') filters.disable('active');
        loaded.add(await em.findOneOrFail(Note, { title: { $like: '% live' } }));
        await together();
        return titles(em);
      },
    });
    await request('acme', () => Promise.all([queue.add('a', {}), queue.add('b', {})]));
    await request('globex', () => queue.add('c', {}));
    expect(resultsOf(await finished(3))).toEqual([['acme live', 'acme inactive'], ACME, GLOBEX]);
    expect(loaded.size).toBe(3);
  });

  // BullMQ 5.58 has no such signal.
  if ('cancelJob' in Worker.prototype)
    it('still gets its abort signal', async () => {
      const { queue, finished } = await boot({ handle: async (_job, _em, signal) => signal?.aborted });
      await queue.add('a', {});
      expect(resultsOf(await finished(1))).toEqual([false]);
    });
});

describe('a job runs without its scope', () => {
  it('in a function of the `processors` option', async () => {
    const read = (): Promise<unknown> => titles(app.get(EntityManager).fork());
    const queues = BullModule.registerQueue({ name: 'plain', processors: [read] });
    const { app, request, finished } = await boot({ imports: [queues] });
    const queue = app.get<Queue>(getQueueToken('plain'));
    await request('acme', () => queue.add('a', {}));
    expect(resultsOf(await finished(1, queue))).toEqual([NO_TENANT]);
  });

  it('in a hand-made worker', async () => {
    const { app, request, finished } = await boot({ imports: [BullModule.registerQueue({ name: 'plain' })] });
    const queue = app.get<Queue>(getQueueToken('plain'));
    const worker = new Worker('plain', () => titles(app.get(EntityManager).fork()), queue.opts);
    await request('acme', () => queue.add('a', {}));
    expect(resultsOf(await finished(1, queue).finally(() => worker.close()))).toEqual([NO_TENANT]);
  });
});
