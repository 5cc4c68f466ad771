import { ref, wrap } from '@mikro-orm/core';
import { Entity, ManyToOne } from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import { softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { useBoot } from '../boot/use-boot.js';
import { byId, drain, idOf, ids, itemIds } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { STRATEGIES } from '../models/use-model.js';
import { Invoice, Line, Maker, Product, Sale, useShop } from './shop.js';

const shop = useShop();
const { asAcme, sql } = shop;

const SHOWN = { toPen: 'pen', toDeleted: 'deleted', toForeign: null };
const HIDDEN = { ...SHOWN, toDeleted: null };
const COLLECTIONS = {
  lines: ['toDeleted', 'toForeign', 'toPen'],
  allLines: ['struck', 'toDeleted', 'toForeign', 'toPen'],
  gifts: ['deleted', 'desk', 'pen', 'sofa'],
  samples: ['pen'],
  offers: ['desk', 'pen'],
};
const TO_MANY = Object.keys(COLLECTIONS) as (keyof typeof COLLECTIONS)[];
const TO_ONE = ['product', 'productRef', 'current', 'currentRef'] as const;
const TARGETS = { product: SHOWN, productRef: SHOWN, current: HIDDEN, currentRef: HIDDEN };

const targets = (lines: Line[], name: (typeof TO_ONE)[number]) => byId(lines, (line) => idOf(line[name]));
const allTargets = (lines: Line[]) => Object.fromEntries(TO_ONE.map((name) => [name, targets(lines, name)]));
const contents = (sale: Sale) =>
  Object.fromEntries(TO_MANY.map((name) => [name, itemIds<TenantRow>(sale[name])]));
const each = async (lines: Line[], read: (line: Line) => Promise<unknown>) =>
  Object.fromEntries(await Promise.all(lines.map(async (line) => [line.id, await read(line)] as const)));

async function expectEmptyFlush(em: EntityManager) {
  sql.length = 0;
  await em.flush();
  expect(sql).toEqual([]);
}

describe.each(STRATEGIES)("a relation's own switches, populated with %s", (strategy) => {
  it('hold for a to-one, and not for another to the same row', () =>
    asAcme(async (em) => {
      expect(allTargets(await em.findAll(Line, { populate: TO_ONE, strategy }))).toEqual(TARGETS);
      await expectEmptyFlush(em);
    }));

  it('hold for collections and an inverse one-to-one', () =>
    asAcme(async (em) => {
      const sale = await em.findOneOrFail(Sale, 'sale', { populate: [...TO_MANY, 'invoice'], strategy });
      expect([contents(sale), idOf(sale.invoice)]).toEqual([COLLECTIONS, 'void']);
      expect(await em.findOne(Invoice, 'void')).toBeNull();
      await expectEmptyFlush(em);
    }));

  it.each(TO_MANY)('hold for the keys of %s', (name) =>
    asAcme(async (em) => {
      const sale = await em.findOneOrFail(Sale, 'sale', { populate: [`${name}:ref`], strategy });
      expect(itemIds<TenantRow>(sale[name])).toEqual(COLLECTIONS[name]);
    }),
  );

  it('hold in em.populate', () =>
    asAcme(async (em) => {
      const [lines, sale] = [await em.findAll(Line), await em.findOneOrFail(Sale, 'sale')];
      await em.populate(lines, TO_ONE, { strategy });
      expect(allTargets(lines)).toEqual(TARGETS);
      await em.populate(sale, [...TO_MANY, 'invoice'], { strategy });
      expect([contents(sale), idOf(sale.invoice)]).toEqual([COLLECTIONS, 'void']);
      await expectEmptyFlush(em);
    }));

  it('do not pass on to nested relations', async () => {
    const line = await asAcme((em) =>
      em.findOneOrFail(Line, 'toDeleted', { populate: ['product.maker', 'product.tags'], strategy }),
    );
    const { gifts } = await asAcme((em) =>
      em.findOneOrFail(Sale, 'sale', { populate: ['gifts.maker', 'gifts.tags'], strategy }),
    );
    for (const product of [line.product!, gifts.find(({ id }) => id === 'deleted')!]) {
      expect([product.name, product.maker, itemIds(product.tags)]).toEqual(['DELETED', null, ['new']]);
    }
  });

  it("beat the scope's, and yield to the query's", async () => {
    const read = (filters?: Record<string, boolean>) =>
      asAcme(async (em) =>
        targets(await em.findAll(Line, { populate: ['product'], strategy, filters }), 'product'),
      );
    expect(await shop.filters.run({ enable: ['softDelete'] }, read)).toEqual(SHOWN);
    expect(await read({ softDelete: true })).toEqual(HIDDEN);
  });

  it('keep cached results apart', async () => {
    const read = (filters?: Record<string, boolean>) =>
      asAcme(async (em) => {
        const cache: [string, number] = [`lines ${strategy}`, 60_000];
        const lines = await em.findAll(Line, { populate: ['product', 'current'], strategy, filters, cache });
        const seen = [targets(lines, 'product'), targets(lines, 'current')];
        expect(await em.findOne(Product, 'deleted')).toBeNull();
        await expectEmptyFlush(em);
        return seen;
      });
    for (let round = 0; round < 2; round++) {
      expect(await read()).toEqual([SHOWN, HIDDEN]);
      expect(await read({ softDelete: true })).toEqual([HIDDEN, HIDDEN]);
    }
  });

  describe('in any order of reads', () => {
    const line = (em: EntityManager, name?: (typeof TO_ONE)[number]) =>
      em.findOneOrFail(Line, 'toDeleted', { populate: name ? [name] : [], strategy });
    const collection = (name: (typeof TO_MANY)[number]) => async (em: EntityManager) =>
      itemIds<TenantRow>((await em.findOneOrFail(Sale, 'sale', { populate: [name], strategy }))[name]);
    const unpopulated = async (em: EntityManager) => {
      const { current, currentRef } = await line(em);
      return [current?.name, currentRef?.unwrap().name];
    };
    const reads: [string, (em: EntityManager) => Promise<unknown>, unknown][] = [
      ['product', async (em) => (await line(em, 'product')).product?.name, 'DELETED'],
      ['productRef', async (em) => (await (await line(em)).productRef?.load())?.name, 'DELETED'],
      ['current', async (em) => (await line(em, 'current')).current, null],
      ['currentRef', async (em) => (await (await line(em)).currentRef?.load()) ?? null, null],
      ['no populate', unpopulated, [undefined, undefined]],
      ['findOne', (em) => em.findOne(Product, 'deleted'), null],
      ['a bare reference', (em) => em.getReference(Product, 'deleted', { wrapped: true }).load(), null],
      ['findOne of a line', (em) => em.findOne(Line, 'struck'), null],
      [
        'a query with the filter on',
        async (em) => {
          const options = { populate: ['product', 'productRef'], filters: ['softDelete'], strategy } as const;
          const found = await em.findOneOrFail(Line, 'toDeleted', options as object);
          return [found.product, found.productRef];
        },
        [null, null],
      ],
      ...TO_MANY.map((name): (typeof reads)[number] => [name, collection(name), COLLECTIONS[name]]),
    ];

    it.each(reads)('gives the same rows around %s', async (...first) => {
      for (const second of reads) {
        await asAcme(async (em) => {
          for (const [name, read, expected] of [first, second, first, second]) {
            expect([second[0], name, await read(em)]).toEqual([second[0], name, expected]);
          }
          await expectEmptyFlush(em);
        });
      }
    });
  });
});

describe("a relation's own switches", () => {
  it.each([false, true])('hold in Reference.load (dataloader: %s)', (dataloader) =>
    asAcme(async (em) => {
      const lines = await em.findAll(Line);
      const load = (name: 'productRef' | 'currentRef') =>
        each(lines, (line) => line[name]!.load({ dataloader }).then(idOf));
      for (let round = 0; round < 2; round++) {
        expect(await Promise.all([load('currentRef'), load('productRef')])).toEqual([HIDDEN, SHOWN]);
      }
      await expectEmptyFlush(em);
    }),
  );

  it('hold for a reference that was assigned and flushed', () =>
    asAcme(async (em) => {
      const line = em.create(Line, { id: 'new', sale: 'sale', productRef: 'pen' });
      const other = await em.findOneOrFail(Line, 'toDeleted');
      other.productRef = ref(em.getReference(Product, 'pen'));
      await em.flush();
      await em.nativeDelete(Product, 'pen');
      expect([idOf(await line.productRef!.load()), idOf(await other.productRef.load())]).toEqual([
        'pen',
        'pen',
      ]);
      expect(await em.findOne(Product, 'pen')).toBeNull();
    }));

  it.each([false, true])('hold in Collection.load (dataloader: %s)', (dataloader) =>
    asAcme(async (em) => {
      const sale = await em.findOneOrFail(Sale, 'sale');
      await Promise.all(TO_MANY.map((name) => sale[name].load({ dataloader })));
      expect(contents(sale)).toEqual(COLLECTIONS);
      await expectEmptyFlush(em);
    }),
  );

  it.each(TO_MANY)('hold in loadCount and matching of %s', (name) =>
    asAcme(async (em) => {
      const collection = (await em.findOneOrFail(Sale, 'sale'))[name];
      expect(await collection.loadCount()).toBe(COLLECTIONS[name].length);
      expect(await collection.loadCount({ dataloader: true, refresh: true })).toBe(COLLECTIONS[name].length);
      expect(ids(await collection.matching({}))).toEqual(COLLECTIONS[name]);
      expect(await em.findOne(Product, 'deleted')).toBeNull();
    }),
  );

  it.each([false, true])('leave the lazy relations of a shown row filtered (dataloader: %s)', (dataloader) =>
    asAcme(async (em) => {
      const { product } = await em.findOneOrFail(Line, 'toDeleted', { populate: ['product'] });
      expect(await product!.tags.loadCount({ dataloader })).toBe(1);
      expect(ids(await product!.tags.loadItems({ dataloader }))).toEqual(['new']);
      expect(ids(await product!.lines.loadItems({ dataloader }))).toEqual(['toDeleted']);
      expect(await em.findOne(Maker, 'closed')).toBeNull();
    }),
  );

  it("hold in a builder's joins", () =>
    asAcme(async (em) => {
      const lines = em.qb(Line, 'l').select('*');
      const sales = em.qb(Sale, 's').select('*');
      TO_ONE.forEach((name, index) => lines.leftJoinAndSelect(`l.${name}`, `t${index}`));
      TO_MANY.forEach((name, index) => sales.leftJoinAndSelect(`s.${name}`, `t${index}`));
      expect(allTargets(await lines.getResultList())).toEqual(TARGETS);
      expect(contents((await sales.getResultList())[0])).toEqual(COLLECTIONS);
      expect(await em.findOne(Product, 'deleted')).toBeNull();
      await expectEmptyFlush(em);
    }));

  it('hold in conditions that follow the relation', () =>
    asAcme(async (em) => {
      const named = (name: string) => ({ name });
      const counts = await Promise.all([
        em.count(Line, { product: named('DELETED') }),
        em.count(Sale, { gifts: named('DELETED') }),
        em.count(Sale, { gifts: { $some: named('DELETED') } }),
        em.count(Sale, { allLines: { $some: { deletedAt: { $ne: null } } } }),
        em.count(Sale, { allLines: { $size: 4 }, lines: { $size: 3 } }),
        em.count(Sale, { gifts: { $size: 4 }, samples: { $size: 1 } }),
        em.count(Sale, { invoice: { deletedAt: { $ne: null } } }),
        em.nativeUpdate(Line, { product: named('DELETED') }, named('x')),
      ]);
      const none = await Promise.all([
        em.count(Line, { current: named('DELETED') }),
        em.count(Line, { productRef: named('FOREIGN') }),
        em.count(Line, { product: { maker: { deletedAt: { $ne: null } } } }),
        em.count(Sale, { samples: { $some: named('DESK') } }),
        em.count(Sale, { lines: { $some: { deletedAt: { $ne: null } } } }),
      ]);
      expect([counts, none]).toEqual([counts.map(() => 1), none.map(() => 0)]);
    }));

  it('hold in streams', () =>
    asAcme(async (em) => {
      const builder = em.qb(Line, 'l').select('*');
      TO_ONE.forEach((name, index) => builder.leftJoinAndSelect(`l.${name}`, `t${index}`));
      expect(allTargets(await drain(em.stream(Line, { populate: TO_ONE })))).toEqual(TARGETS);
      expect(allTargets(await drain(builder.stream()))).toEqual(TARGETS);
      expect(await em.findOne(Product, 'deleted')).toBeNull();
    }));

  it("hold in a builder's stream after other reads", () =>
    asAcme(async (em) => {
      await em.findAll(Sale, { populate: ['samples', 'lines.current'], filters: false });
      const [sale] = await drain(em.qb(Sale).stream());
      expect(sale.samples.isInitialized() ? itemIds(sale.samples) : ['pen']).toEqual(['pen']);

      const lines = await drain(em.qb(Line, 'l').select('*').leftJoinAndSelect('l.product', 'p').stream());
      const { product, current } = lines.find(({ id }) => id === 'toDeleted')!;
      expect([product?.name, current?.name]).toEqual(['DELETED', undefined]);
    }));

  it("keep the joined rows of a builder's stream", () =>
    asAcme(async (em) => {
      const builder = em.qb(Sale, 's').select('*').leftJoinAndSelect('s.allLines', 'l');
      const [{ allLines }] = await drain(builder.leftJoinAndSelect('l.product', 'p').stream());
      expect(byId(allLines, ({ product }) => product?.name)).toEqual({
        struck: 'PEN',
        toPen: 'PEN',
        toDeleted: 'DELETED',
        toForeign: undefined,
      });
    }));

  it("keep the way back to a row of a builder's stream", () =>
    asAcme(async (em) => {
      const builder = em.qb(Product, 'p').select('*').leftJoinAndSelect('p.lines', 'l').where({ id: 'pen' });
      const [pen] = await drain(builder.stream());
      expect(byId(pen.lines, ({ product, current }) => [product?.name, current?.name])).toEqual({
        toPen: ['PEN', 'PEN'],
      });
    }));

  it('do not show the row under another relation of a streamed entity', () =>
    asAcme(async (em) => {
      const builder = em.qb(Line, 'l').select('*').leftJoinAndSelect('l.product', 'p');
      for (const lines of [
        await drain(em.stream(Line, { populate: ['product'] })),
        await drain(builder.stream()),
      ]) {
        const { product, current } = lines.find(({ id }) => id === 'toDeleted')!;
        expect([product?.name, current?.name]).toEqual(['DELETED', undefined]);
      }
    }));

  it('serialize the shown row under their own relation only', () =>
    asAcme(async (em) => {
      const line = await em.findOneOrFail(Line, 'toDeleted', { populate: ['product'] });
      expect(wrap(line).toPOJO()).toMatchObject({ product: { name: 'DELETED' } });
      expect(JSON.stringify(wrap(line).toPOJO().current)).not.toContain('DELETED');
    }));
});

describe("a relation's switch of a protected filter", () => {
  const { boot } = useBoot();

  it.each([{ tenant: false }, { tenant: { tenantId: 'globex' } }])('stops the boot: %j', async (filters) => {
    @Entity()
    class Part extends TenantRow {
      @ManyToOne(() => Part, { filters }) parent!: object;
    }
    await expect(boot([Part], [tenantFilter(), softDeleteFilter()])).rejects.toMatchObject({
      code: 'INVALID_CONFIGURATION',
      message: expect.stringContaining("'parent'"),
    });
  });
});
