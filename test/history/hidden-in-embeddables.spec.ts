import { p } from '@mikro-orm/core';
import { STRATEGIES, useModel } from '../models/use-model.js';
import { deletable, entity, filters } from '../transparency/support.js';

const Origin = entity('Origin', { source: () => p.manyToOne(Page).nullable() }, { embeddable: true });
const Page = entity('Page', { ...deletable(), origin: () => p.embedded(Origin) });

const app = useModel({
  entities: [Origin, Page],
  filters,
  seed: `insert into page (id, tenant_id, deleted_at, origin_source_id) values
    (1, 'acme', now(), 1), (2, 'acme', null, 1)`,
});

describe.each(STRATEGIES)('a to-one in an embeddable (%s)', (strategy) => {
  const options = { populate: ['origin.source'], strategy };
  const wide = { ...options, filters: { softDelete: false } };
  const sources = () => app.inspect('select origin_source_id from page where id = 2');

  it.each([
    ['a key', {}],
    ['null', options],
  ])('that was %s is null after a wider read has loaded it', (_, first) =>
    app.asAcme(async (em: any) => {
      await em.find(Page, { id: 2 }, first);
      await em.find(Page, { id: 2 }, wide);

      const [page] = await em.find(Page, { id: 2 }, options);

      expect(page.origin.source).toBeNull();
      await em.flush();
      expect(await sources()).toEqual([1]);
    }),
  );

  it('keeps a change that is not flushed yet', () =>
    app.asAcme(async (em: any) => {
      const [page] = await em.find(Page, { id: 2 }, options);
      page.origin.source = page;
      await em.find(Page, { id: 2 }, { ...wide, flushMode: 'commit' });

      await em.flush();
      expect(await sources()).toEqual([2]);
    }));
});
