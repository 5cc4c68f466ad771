import { ids } from '../isolation/results.js';
import { entities, Owner, OwnerName, OwnerRows, seed } from '../support/mixed-model.js';
import { useModel } from './use-model.js';

const { as, asAcme } = useModel({ entities, seed });

it('refuses a filtered virtual entity whose expression gives rows, unless its filters are off', async () => {
  await expect(asAcme((em) => em.findAll(OwnerRows))).rejects.toMatchObject({ code: 'UNSAFE_QUERY' });
  const all = await asAcme((em) => em.findAll(OwnerRows, { filters: { tenant: false } }));
  expect(ids(all)).toEqual(['deleted', 'foreign', 'odd', 'own']);
});

it('keeps a question mark in a tenant id as text under a virtual entity', async () => {
  expect(ids(await as('who?', (em) => em.find(Owner, { name: 'ODD' })))).toEqual(['odd']);
  expect(ids(await as('who?', (em) => em.find(OwnerName, { name: 'ODD' })))).toEqual(['odd']);
});
