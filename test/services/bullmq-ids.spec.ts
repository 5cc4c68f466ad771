import { BullModule, getQueueToken, OnWorkerEvent, Processor, WorkerHost } from '@nestjs/bullmq';
import { EntityManager } from '@mikro-orm/postgresql';
import { Scope } from '@nestjs/common';
import type { Queue } from 'bullmq';
import { GlobalFiltersBullModule } from 'nestjs-mikro-orm-filters/bullmq';
import { titles } from '../nest/support/notes.js';
import { ACME, checkpoint, GLOBEX, useHazardLog } from '../owners/support.js';
import { outcomeOf, tick } from '../transports/support/handlers.js';
import { resultsOf, useQueue } from './use-queue.js';

const { boot } = useQueue();
const hazards = useHazardLog();
const yearly = { pattern: '0 0 1 1 *' };
type Booted = Awaited<ReturnType<typeof boot>>;

const givingIds: Record<string, (booted: Booted, name: string) => Promise<unknown>> = {
  jobId: ({ queue }, name) => queue.add(name, {}, { jobId: 'export' }),
  deduplication: ({ queue }, name) => queue.add(name, {}, { deduplication: { id: 'sync', ttl: 60_000 } }),
  addBulk: ({ queue }, name) => queue.addBulk([{ name, data: {}, opts: { jobId: 'export' } }]),
  flow: ({ flows }, name) => flows.add({ name, queueName: 'work', opts: { jobId: 'export' } }),
  scheduler: ({ queue }, name) =>
    queue.upsertJobScheduler('digest', { ...yearly, immediately: true }, { name }),
};

describe("with ids: 'per-tenant'", () => {
  const start = () =>
    boot({ imports: [GlobalFiltersBullModule.forRoot({ ids: 'per-tenant' })], strict: true });

  it.each(Object.keys(givingIds))('two tenants that use one id each get their own job: %s', async (kind) => {
    const booted = await start();
    await booted.request('acme', () => givingIds[kind](booted, 'a'));
    await booted.request('globex', () => givingIds[kind](booted, 'b'));
    if (kind !== 'scheduler') await booted.request('acme', () => givingIds[kind](booted, 'again'));

    expect(resultsOf(await booted.finished(2))).toEqual([ACME, GLOBEX]);
    expect(await booted.queue.getJobCountByTypes('completed', 'active', 'waiting')).toBe(2);
  });

  it("a tenant finds and removes its own jobs by either id, and never another's", async () => {
    const { queue, filters, finished } = await start();
    const [named, numbered] = await filters.runAsTenant('acme', () =>
      Promise.all([queue.add('a', {}, { jobId: 'export' }), queue.add('b', {})]),
    );
    await finished(2);
    const ids = ['export', named.id!, numbered.id!];
    const results = () => Promise.all(ids.map(async (id) => (await queue.getJob(id))?.returnvalue));

    await filters.runAsTenant('globex', async () => {
      expect([await results(), await queue.getJobs()]).toEqual([Array(3).fill(undefined), []]);
      await Promise.all(ids.map((id) => queue.remove(id)));
    });
    await filters.runAsTenant('acme', async () => {
      expect(await results()).toEqual([ACME, ACME, ACME]);
      await queue.remove('export');
      expect(await results()).toEqual([undefined, undefined, ACME]);
    });
    await expect(queue.add('c', {}, { jobId: named.id })).rejects.toMatchObject({
      code: 'INVALID_PARAMETER',
    });
  });

  it('jobs keep the order of their `add` calls', async () => {
    const order: string[] = [];
    const { queue, filters, finished } = await boot({
      imports: [GlobalFiltersBullModule.forRoot({ ids: 'per-tenant' })],
      handle: async ({ name }) => order.push(name),
    });
    await filters.runAsTenant('acme', () =>
      Promise.all([queue.add('first', {}, { jobId: 'x' }), queue.add('second', {})]),
    );
    await finished(2);

    expect(order).toEqual(['first', 'second']);
  });

  it('stores an id in a form that later releases must keep', async () => {
    const { queue, filters, finished } = await start();
    await filters.runAsTenant('acme', () => queue.add('a', {}, { jobId: 'export' }));

    expect((await finished(1))[0].job.id).toBe('tenant-07fad54f7446269afc481e306a48f046-export');
  });

  it('jobs and schedulers from before keep their ids, run, and are not added twice', async () => {
    const { queue, filters, addFromOutside, finished } = await start();
    const globalFilters = '{"default":{"version":1,"tenantId":"acme","filters":{}}}';
    await addFromOutside('a', { jobId: 'export', globalFilters });
    await (
      await queue.jobScheduler
    ).upsertJobScheduler('digest', yearly, 'digest', {}, { globalFilters } as never, { override: true });
    for (const org of ['acme', 'globex']) {
      await filters.runAsTenant(org, async () => {
        await queue.add(org, {}, { jobId: 'export' });
        await queue.upsertJobScheduler('digest', yearly);
        expect(await queue.getJobSchedulers()).toMatchObject([{ name: 'digest' }]);
      });
    }

    expect(resultsOf(await finished(2))).toEqual([ACME, GLOBEX]);
    expect(await queue.getJobSchedulersCount()).toBe(2);
    await filters.runAsTenant('globex', () => queue.removeJobScheduler('digest'));
    expect(await queue.getJobSchedulers()).toMatchObject([{ key: 'digest' }]);
  });
});

describe('without `ids`, an id given under a tenant', () => {
  it.each(Object.keys(givingIds))('is refused under `strict`, and adds nothing: %s', async (kind) => {
    const booted = await boot({ strict: true });

    await expect(
      booted.filters.runAsTenant('acme', () => givingIds[kind](booted, 'a')),
    ).rejects.toMatchObject({
      message: expect.stringContaining("ids: 'per-tenant'"),
    });
    expect(await booted.queue.getJobs()).toEqual([]);
    await givingIds[kind](booted, 'without a tenant');
    expect(await booted.finished(1)).toHaveLength(1);
  });

  it('is otherwise logged once, and kept as it is', async () => {
    const booted = await boot();
    for (const org of ['acme', 'globex']) await booted.request(org, () => givingIds.jobId(booted, org));

    expect((await booted.finished(1))[0].job.id).toBe('export');
    expect(hazards).toEqual([expect.stringMatching(/bullmq-ids\.spec\.[jt]s/)]);
  });
});

it("with ids: 'shared', an id is kept as it is, and is no hazard", async () => {
  const { queue, filters, finished } = await boot({
    imports: [GlobalFiltersBullModule.forRoot({ ids: 'shared' })],
    strict: true,
  });
  await filters.runAsTenant('acme', () => queue.add('a', {}, { jobId: 'export' }));

  expect((await finished(1))[0].job.id).toBe('export');
  expect(() => GlobalFiltersBullModule.forRoot({ ids: 'tenant' as never })).toThrow(
    "'per-tenant' or 'shared'",
  );
});

describe('a worker that a request has resumed', () => {
  it("runs its events in their job's scope, or in none", async () => {
    const seen: Record<string, unknown> = {};

    @Processor('events')
    class Watched extends WorkerHost {
      constructor(private readonly em: EntityManager) {
        super();
      }

      async process() {}

      @OnWorkerEvent('completed')
      async completed({ name }: { name: string }) {
        seen[name] = await tick().then(() => outcomeOf(titles(this.em)));
      }

      @OnWorkerEvent('resumed')
      async resumed() {
        seen.resumed = await outcomeOf(titles(this.em));
      }
    }
    const { app, request } = await boot({
      imports: [BullModule.registerQueue({ name: 'events' })],
      providers: [Watched],
      strict: true,
    });
    const [queue, { worker }] = [app.get<Queue>(getQueueToken('events')), app.get(Watched)];
    await worker.pause();
    await request('globex', () => queue.add('ofGlobex', {}));
    await queue.add('ofNobody', {});
    await request('acme', () => worker.resume());
    while (Object.keys(seen).length < 3) await new Promise((resolve) => setTimeout(resolve, 10));

    expect(seen).toEqual({ ofGlobex: GLOBEX, ofNobody: 'MISSING_TENANT', resumed: 'MISSING_TENANT' });
  });
});

it("a job's scope ends with it", async () => {
  const leftover = checkpoint();
  let late: Promise<unknown>;
  const { queue, request, finished } = await boot({
    strict: true,
    scope: Scope.REQUEST,
    handle: (_, em) => ((late = leftover.wait().then(() => outcomeOf(titles(em)))), titles(em)),
  });
  await request('acme', () => queue.add('a', {}));

  expect(resultsOf(await finished(1))).toEqual([ACME]);
  leftover.open();
  expect(await late!).toBe('SCOPE_ENDED');
});
