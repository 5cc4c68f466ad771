// The write names no property that the filter's condition names.
import { p } from '@mikro-orm/core';
import { defineFilter } from 'nestjs-mikro-orm-filters';
import { useModel } from '../models/use-model.js';
import { entity, filters, owned } from '../transparency/support.js';

const Review = entity('Review', { verdict: p.text() }, { embeddable: true });
const Article = entity('Article', {
  ...owned(),
  quantity: p.integer(),
  isInStock: p.boolean().generated('(quantity > 0) stored'),
  review: () => p.embedded(Review).object(),
});

const app = useModel({
  entities: [Review, Article],
  filters: [
    ...filters,
    defineFilter({
      name: 'forSale',
      entities: () => true,
      where: { isInStock: true, review: { verdict: 'good' } },
    }),
  ],
  seed: `
    insert into article (id, tenant_id, quantity, review)
    select id, case id when 4 then 'globex' else 'acme' end, 5, '{"verdict":"good"}' from generate_series(1, 4) id`,
});

describe.each([
  ['the source of a generated column', { quantity: 0 }],
  ['a JSON embeddable', { review: { verdict: 'bad' } }],
])('a loaded row that is hidden by a change to %s', (_, change) => {
  const flushed = (ids: number[]) => async (em: any) => {
    (await em.find(Article, ids)).forEach((article: any) => em.assign(article, change));
    await em.flush();
  };

  it.each([
    ['nativeUpdate', (em: any) => em.nativeUpdate(Article, 1, change)],
    ['a flush', flushed([1])],
    ['a batched flush', flushed([1, 2])],
  ])('is no longer found after %s', (_, write) =>
    app.asAcme(async (em: any) => {
      await app.filters.runAcrossTenants('test', () => em.findOneOrFail(Article, 4));
      expect(await em.findAll(Article)).toHaveLength(3);
      await write(em);
      expect(await em.findOne(Article, 1)).toBeNull();
      expect(await em.findOne(Article, 3)).not.toBeNull();
      expect(await em.findOne(Article, 4)).toBeNull();
    }),
  );
});
