import type { FlowJob, FlowProducer, Queue } from 'bullmq';
import type { ScopeOption } from './job-scope.js';

type Capture = () => Promise<ScopeOption>;

export function captureOnQueue(queue: Queue, capture: Capture): void {
  const add = queue.add.bind(queue);
  const addBulk = queue.addBulk.bind(queue);
  const upsertJobScheduler = queue.upsertJobScheduler.bind(queue);

  queue.add = async (name, data, opts) => add(name, data, withScope({ opts }, await capture()).opts);
  queue.addBulk = async (jobs) => {
    const scope = await capture();
    return addBulk(jobs.map((job) => withScope(job, scope)));
  };
  queue.upsertJobScheduler = async (id, repeat, template = {}) =>
    upsertJobScheduler(id, repeat, withScope(template, await capture()));
}

export function captureOnFlows(producer: FlowProducer, capture: Capture): void {
  const add = producer.add.bind(producer);
  const addBulk = producer.addBulk.bind(producer);

  producer.add = async (flow, options) => add(flowWithScope(flow, await capture()), options);
  producer.addBulk = async (flows) => {
    const scope = await capture();
    return addBulk(flows.map((flow) => flowWithScope(flow, scope)));
  };
}

function flowWithScope<Flow extends Pick<FlowJob, 'children'> & { opts?: object }>(
  flow: Flow,
  scope: ScopeOption,
): Flow {
  return { ...withScope(flow, scope), children: flow.children?.map((child) => flowWithScope(child, scope)) };
}

/** The scope goes last: options copied from another job, or from a client, must not choose the tenant. */
function withScope<Job extends { opts?: object }>(job: Job, scope: ScopeOption): Job {
  return { ...job, opts: { ...job.opts, ...scope } };
}
