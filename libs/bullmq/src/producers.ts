import type { FlowJob, FlowProducer, JobsOptions, Queue } from 'bullmq';
import { intercept } from '../../filters/src/support/intercept.js';
import type { Caller, FindOptions, JobIds } from './job-ids.js';

type Options = Pick<JobsOptions, 'jobId' | 'deduplication'>;
type IdKind = 'job' | 'deduplication' | 'scheduler';
type Finders = Partial<Record<IdKind, FindOptions>>;
type ById = Record<string, (id: string, ...rest: unknown[]) => Promise<unknown>>;

/** The methods of a queue whose first argument is an id. */
const BY_ID: Readonly<Record<IdKind, readonly string[]>> = {
  job: ['getJob', 'getJobState', 'getJobLogs', 'getDependencies', 'remove', 'updateJobProgress', 'addJobLog'],
  deduplication: ['getDeduplicationJobId', 'removeDeduplicationKey', 'getDebounceJobId', 'removeDebounceKey'],
  scheduler: ['getJobScheduler', 'removeJobScheduler'],
};

export function scopeQueue(queue: Queue, ids: JobIds): void {
  const find = findersOf(queue);
  const inTurn = turns();
  const withDefaults = (opts: Options | undefined): Options => ({
    ...deduplicationOf(queue.jobsOpts),
    ...opts,
  });

  intercept(queue, 'add', async (add, name, data, opts) => {
    const given = withDefaults(opts);
    return add(name, data, await inTurn(scoped(await ids.caller(hasIds(given)), given, find)));
  });
  intercept(queue, 'addBulk', async (addBulk, jobs) => {
    const given = jobs.map((job) => ({ ...job, opts: withDefaults(job.opts) }));
    const caller = await ids.caller(given.some(({ opts }) => hasIds(opts)));
    const own = given.map(async (job) => ({ ...job, opts: await scoped(caller, job.opts, find) }));
    return addBulk(await inTurn(Promise.all(own)));
  });
  intercept(queue, 'upsertJobScheduler', async (upsert, id, repeat, template = {}) => {
    const caller = await ids.caller(true);
    // Without a name, BullMQ names the jobs after the scheduler's id.
    const named = { ...template, name: template.name ?? id, opts: await scoped(caller, template.opts, find) };
    return upsert(await caller.claim(id, find.scheduler), repeat, named);
  });
  if (ids.mode === 'per-tenant') {
    translateLookups(queue, ids, find);
  }
}

export function scopeFlows(producer: FlowProducer, ids: JobIds): void {
  const inTurn = turns();
  intercept(producer, 'add', async (add, flow, options) => {
    const defaults = (queue: string): Options =>
      deduplicationOf(options?.queuesOptions?.[queue]?.defaultJobOptions);
    const given = mapFlow(flow, (node) => ({ ...defaults(node.queueName), ...node.opts }));
    return add(await inTurn(scopedFlow(await ids.caller(flowHasIds(given)), given)), options);
  });
  intercept(producer, 'addBulk', async (addBulk, flows) => {
    const caller = await ids.caller(flows.some(flowHasIds));
    return addBulk(await inTurn(Promise.all(flows.map((flow) => scopedFlow(caller, flow)))));
  });
  if (ids.mode === 'per-tenant') {
    intercept(producer, 'getFlow', async (getFlow, options) => {
      const find: FindOptions = async (id) => (await getFlow({ ...options, id, depth: 1 }))?.job.opts;
      return getFlow({ ...options, id: await (await ids.caller()).locate(options.id, find) });
    });
  }
}

/** Keeps jobs in the order of their `add` calls, though the ids of some take longer to find. */
function turns(): <Value>(prepared: Promise<Value>) => Promise<Value> {
  let previous: Promise<unknown> = Promise.resolve();
  return (prepared) => {
    const settled = Promise.allSettled([previous, prepared]).then(() => undefined);
    previous = settled;
    return settled.then(() => prepared);
  };
}

function translateLookups(queue: Queue, ids: JobIds, find: Finders): void {
  for (const [kind, methods] of Object.entries(BY_ID) as [IdKind, string[]][]) {
    for (const method of methods.filter((name) => name in queue)) {
      intercept(queue as unknown as ById, method, async (call, id, ...rest) =>
        call(await (await ids.caller()).locate(id, find[kind]), ...rest),
      );
    }
  }
  intercept(queue, 'getJobs', async (list, ...args) => {
    const caller = await ids.caller();
    const jobs = await list(...args);
    return caller.hasOwnIds ? jobs.filter((job) => caller.owns(job?.opts)) : jobs;
  });
  intercept(queue, 'getJobSchedulers', async (list, ...args) => {
    const caller = await ids.caller();
    const schedulers = await list(...args);
    return caller.hasOwnIds ? schedulers.filter((one) => caller.owns(one?.template?.opts)) : schedulers;
  });
}

function findersOf(queue: Queue): Finders {
  const getJob = queue.getJob.bind(queue);
  const getJobId = queue.getDeduplicationJobId.bind(queue);
  const getScheduler = queue.getJobScheduler.bind(queue);
  const job: FindOptions = async (id) => (await getJob(id))?.opts;
  return {
    job,
    deduplication: (id) => getJobId(id).then((jobId) => (jobId ? job(jobId) : undefined)),
    // BullMQ throws for a missing scheduler whose id looks like the key of an old repeatable job.
    scheduler: async (id) => (await getScheduler(id).catch(() => undefined))?.template?.opts,
  };
}

/** The scope goes last: options copied from another job, or from a client, must not choose the tenant. */
async function scoped<Given extends object>(
  caller: Caller,
  opts: Given | undefined,
  find: Finders,
): Promise<Given> {
  const own = { ...opts, ...caller.scope } as Options;
  if (own.jobId) {
    own.jobId = await caller.claim(own.jobId, find.job);
  }
  if (own.deduplication?.id) {
    own.deduplication = {
      ...own.deduplication,
      id: await caller.claim(own.deduplication.id, find.deduplication),
    };
  }
  return own as Given;
}

async function scopedFlow(caller: Caller, flow: FlowJob): Promise<FlowJob> {
  const children =
    flow.children && (await Promise.all(flow.children.map((child) => scopedFlow(caller, child))));
  return { ...flow, opts: await scoped(caller, flow.opts, {}), children };
}

function mapFlow(flow: FlowJob, optsOf: (node: FlowJob) => Options): FlowJob {
  return { ...flow, opts: optsOf(flow), children: flow.children?.map((child) => mapFlow(child, optsOf)) };
}

function deduplicationOf(defaults: object | undefined): Options {
  const { deduplication } = (defaults ?? {}) as Options;
  return deduplication ? { deduplication } : {};
}

function hasIds(opts: Options | undefined): boolean {
  return !!(opts?.jobId || opts?.deduplication?.id);
}

function flowHasIds({ opts, children = [] }: FlowJob): boolean {
  return hasIds(opts) || children.some(flowHasIds);
}
