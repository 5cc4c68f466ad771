import { p } from '@mikro-orm/core';
import { STRATEGIES, useModel } from '../models/use-model.js';
import { deletable, entity, filters, owned } from '../transparency/support.js';

const Shelf = entity('Shelf', { ...deletable(), aisle: p.text().primary() });
const Box = entity('Box', {
  ...owned(),
  shelf: () => p.manyToOne(Shelf).nullable(),
  spare: () => p.manyToOne(Shelf).nullable(),
  items: () => p.oneToMany(Item).mappedBy('box'),
});
const Item = entity('Item', { ...owned(), box: () => p.manyToOne(Box) });

const app = useModel({
  entities: [Shelf, Box, Item],
  filters,
  seed: `
    insert into shelf (id, aisle, tenant_id, deleted_at) values (7, 'north', 'acme', now());
    insert into box (id, tenant_id, shelf_id, shelf_aisle) values (1, 'acme', 7, 'north');
    insert into item (id, tenant_id, box_id) values (1, 'acme', 1), (2, 'acme', 1)`,
});

describe('a hidden to-one with a composite key, beside a collection of several rows', () => {
  it.each(STRATEGIES)('reads as null, and keeps its whole key (%s)', (strategy) =>
    app.asAcme(async (em: any) => {
      const box = await em.findOne(Box, 1, { populate: ['shelf', 'items'], strategy });
      expect(box.shelf).toBeNull();

      await em.flush();
      await em.populate(box, ['shelf'], { filters: { softDelete: false } });
      expect(box.shelf).toMatchObject({ id: 7, aisle: 'north', tenantId: 'acme' });
    }),
  );

  it('reads as null from the result cache', async () => {
    const find = (em: any) => em.findOne(Box, 1, { populate: ['shelf'], cache: 60_000 });
    await app.asAcme(find);

    expect(await app.asAcme(find)).toMatchObject({ shelf: null });
  });

  it("reads as null in a builder's result", () =>
    app.asAcme(async (em: any) => {
      const query = em.qb(Box, 'b').select('*').leftJoinAndSelect('b.shelf', 's');
      const [box] = await query.leftJoinAndSelect('b.items', 'i').getResult();

      expect([box.shelf, box.items.length]).toEqual([null, 2]);
    }));
});

it('reads as null from the result cache, where a relation that is not populated has the same target', async () => {
  await app.inspect(`update box set spare_id = 7, spare_aisle = 'north'`);
  const find = (em: any) => em.find(Box, {}, { populate: ['shelf'], strategy: 'joined', cache: 60_000 });
  await app.asAcme(find);

  expect(await app.asAcme(find)).toMatchObject([{ shelf: null }]);
});

describe('an eager to-one with a composite key, on a path that has come from its target', () => {
  const Rack = entity('Rack', {
    ...owned(),
    aisle: p.text().primary(),
    bins: () => p.oneToMany(Bin).mappedBy('rack'),
    tags: () => p.oneToMany(Tag).mappedBy('rack'),
  });
  const Bin = entity('Bin', { ...owned(), rack: () => p.manyToOne(Rack).eager() });
  const Tag = entity('Tag', { ...owned(), rack: () => p.manyToOne(Rack) });
  const { asAcme } = useModel({
    entities: [Rack, Bin, Tag],
    filters,
    seed: `insert into rack (id, aisle, tenant_id) values (7, 'north', 'acme');
      insert into bin (id, tenant_id, rack_id, rack_aisle) values (1, 'acme', 7, 'north'), (2, 'globex', 7, 'north');
      insert into tag (id, tenant_id, rack_id, rack_aisle) values (1, 'acme', 7, 'north'), (2, 'acme', 7, 'north')`,
  });

  it('keeps its whole key where the join repeats its owner', () =>
    asAcme(async (em: any) => {
      const [{ rack }] = await em.find(Tag, 1, { populate: ['rack.bins', 'rack.tags'], strategy: 'joined' });
      expect(rack.bins.map((bin: any) => [bin.id, bin.rack === rack])).toEqual([[1, true]]);
      await em.flush();
    }));
});
