import { resultsOf, useQueue } from './use-queue.js';

const { boot } = useQueue();

// Jobs wait in Redis across upgrades. Add formats here, and never change this one.
const VERSION_1 = '{"default":{"version":1,"tenantId":"acme","filters":{"softDelete":false}}}';

it('is written as one option of the job', async () => {
  const { request, queue, filters, finished } = await boot();
  await request('acme', () => filters.run({ disable: ['softDelete'] }, () => queue.add('a', {})));
  expect((await finished(1))[0].job.opts).toMatchObject({ globalFilters: VERSION_1 });
});

it('is read in version 1', async () => {
  const { addFromOutside, finished } = await boot();
  await addFromOutside('a', { globalFilters: VERSION_1 });
  expect(resultsOf(await finished(1))).toEqual([['acme live', 'acme deleted']]);
});

it('keeps every digit of a numeric tenant', async () => {
  const { queue, filters, finished } = await boot({
    handle: async (): Promise<unknown> => `${filters.tenantId}`,
  });
  await filters.runAsTenant(Number.MAX_SAFE_INTEGER, () => queue.add('a', {}));
  expect(resultsOf(await finished(1))).toEqual(['9007199254740991']);
});

it.each([
  ['text that is not JSON', '{"default":'],
  ['an object in place of text', JSON.parse(VERSION_1)],
  ['a list', '[]'],
  ['null for a scope', '{"default":null}'],
  ['a later version', VERSION_1.replace('1', '2')],
  ['a bypass', VERSION_1.replace('softDelete', 'tenant')],
])('fails the job at once for %s, and the worker goes on', async (_, globalFilters) => {
  const { addFromOutside, finished } = await boot({ handle: async () => 'ran' });
  await addFromOutside('a', { globalFilters, attempts: 5 });
  await addFromOutside('b', { globalFilters: VERSION_1 });
  const outcomes = await finished(2);
  expect(resultsOf(outcomes)).toEqual([expect.stringContaining('Cannot resume this scope'), 'ran']);
  expect(outcomes[0].job.attemptsMade).toBe(1);
});
