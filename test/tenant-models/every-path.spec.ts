import type { EntityManager } from '@mikro-orm/postgresql';
import { defineFilter, type FilterDefinition, type TenantId, tenantFilter } from 'nestjs-mikro-orm-filters';
import { ids } from '../isolation/results.js';
import { CHANGES, LINKS, READS } from './paths.js';
import { Category, DONE, POLICIES, refused, SHARED_ROWS, useShop } from './shop.js';

interface TenantModel {
  filter: FilterDefinition;
  /** Default: the scope is acme's. */
  list?: string[];
  sees: string[];
  onlyReads: string;
  linksTo?: string;
  neverLinksTo: string;
  /** Policies know nothing of an application's own condition. */
  withoutPolicies?: true;
}

const subsidiaries = (id: TenantId) => (id === 'acme' ? ['globex'] : []);
const ofParent = { sees: ['acme', 'globex'], onlyReads: 'globex', neverLinksTo: 'globex' };
const withShared = {
  sees: ['acme', 'shared'],
  onlyReads: 'shared',
  linksTo: 'shared',
  neverLinksTo: 'globex',
};

const MODELS: Record<string, TenantModel> = {
  sharedRows: { ...withShared, filter: tenantFilter({ sharedRows: SHARED_ROWS }) },
  alsoReads: { ...ofParent, filter: tenantFilter({ alsoReads: subsidiaries }) },
  'an async alsoReads': {
    ...ofParent,
    filter: tenantFilter({ alsoReads: (id) => Promise.resolve(subsidiaries(id)) }),
  },
  runAsTenants: {
    ...withShared,
    filter: tenantFilter({ sharedRows: SHARED_ROWS }),
    list: ['acme', 'globex'],
    sees: ['acme', 'globex', 'shared'],
  },
  'a wide condition of its own': {
    ...withShared,
    filter: defineFilter({
      name: 'tenant',
      role: 'tenant',
      protected: true,
      property: 'tenantId',
      params: { tenantId: undefined },
      where: ({ tenantId }) => ({ $or: [{ tenantId }, { tenantId: null }] }),
    }),
    withoutPolicies: true,
  },
};

describe.each(Object.entries(MODELS))('with %s', (_, model) => {
  const { filter, list, sees, onlyReads, linksTo, neverLinksTo } = model;

  describe.each(model.withoutPolicies ? POLICIES.slice(0, 1) : POLICIES)('%s', (_, configure) => {
    const shop = useShop(filter, configure);
    const inScope = <T>(work: (em: EntityManager) => Promise<T>) =>
      list ? shop.filters.runAsTenants(list, () => work(shop.orm.em.fork())) : shop.asAcme(work);

    it.each(READS)('%s reads what the scope sees', async (_, read) => {
      expect(ids(await inScope(read))).toEqual(sees);
    });

    it.each(CHANGES)('%s changes only what the scope owns', async (...[, change, code]) => {
      const on = (id: string) => shop.outcomeOf(() => inScope((em) => change(em, id, shop.softDeletes())));
      expect(await on(onlyReads)).toEqual(refused(code));
      expect(await on('acme')).toEqual(DONE);
    });

    it('clears the unloaded links of only what the scope owns', async () => {
      const clear = (id: string) =>
        shop.outcomeOf(() =>
          inScope(async (em) => {
            (await em.findOneOrFail(Category, id)).related.removeAll();
            await em.flush();
          }),
        );
      // A row that the scope may link to may have links of the scope's, so clearing it is no mistake.
      expect(await clear(onlyReads)).toEqual(refused(linksTo ? undefined : 'NOT_FOUND'));
      expect(await clear('acme')).toEqual(DONE);
    });

    it.each(LINKS)('%s links no two tenants', async (_, link) => {
      const to = (id: string) => shop.outcomeOf(() => inScope((em) => link(em, id)));
      const seen = sees.includes(neverLinksTo);
      expect(await to(neverLinksTo)).toEqual(
        refused(seen ? 'NOT_FOUND' : expect.stringMatching(/not.found/i)),
      );
      expect(await to(linksTo ?? 'acme deleted')).toEqual(DONE);
    });
  });
});
