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

it.each(STRATEGIES)(
  'gives null for a to-one in an embeddable that a wider read has loaded (%s)',
  (strategy) =>
    app.asAcme(async (em: any) => {
      const options = { populate: ['origin.source'], strategy };
      await em.find(Page, { id: 2 });
      await em.find(Page, { id: 2 }, { ...options, filters: { softDelete: false } });

      const [page] = await em.find(Page, { id: 2 }, options);

      expect(page.origin.source).toBeNull();
      await em.flush();
      expect(await app.inspect('select origin_source_id from page')).toEqual([1, 1]);
    }),
);
