import { Collection, type Opt, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { type EntityManager, MikroORM } from '@mikro-orm/postgresql';
import { sql } from 'kysely';
import { attachGlobalFilters, GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { ids, itemIds } from '../isolation/results.js';
import { kyselyOf } from '../kysely/use-kysely.js';
import { STRATEGIES, useModel } from '../models/use-model.js';
import {
  Category,
  DONE,
  Image,
  Letter,
  Note,
  POLICIES,
  Product,
  refusal,
  refused,
  SHARED_ROWS,
  useShop,
} from './shop.js';

type Work = (em: EntityManager) => Promise<unknown>;

describe.each(POLICIES)('shared rows %s', (_, configure) => {
  const shop = useShop(tenantFilter({ sharedRows: SHARED_ROWS }), configure);
  const { as, asAcme, inspect } = shop;
  const byAcme = (work: Work) => shop.outcomeOf(() => asAcme(work));
  const across = (work: Work) =>
    shop.outcomeOf(() => shop.filters.runAcrossTenants('test', () => work(shop.orm.em.fork())));

  it('are not shown without a tenant', () =>
    expect(shop.orm.em.fork().findAll(Category)).rejects.toMatchObject(refusal('MISSING_TENANT')));

  it("are never made by a tenant's insert", async () => {
    await asAcme(async (em) => {
      em.create(Category, { id: 'new 1', tenantId: null });
      await em.flush();
      await em.insert(Category, { id: 'new 2', tenantId: null });
      await em.upsert(Category, { id: 'new 3' });
      await kyselyOf(em).insertInto('category').values({ id: 'new 4', tenant_id: null }).execute();
    });
    expect(await inspect(`select tenant_id from category where id like 'new%'`)).toEqual(
      Array(4).fill('acme'),
    );
  });

  it.each<[string, Work]>([
    ['nativeUpdate', (em) => em.nativeUpdate(Category, 'acme', { tenantId: null })],
    [
      'a flush',
      async (em) =>
        em.persist(Object.assign(await em.findOneOrFail(Category, 'acme'), { tenantId: null })).flush(),
    ],
    ['Kysely', (em) => kyselyOf(em).updateTable('category').set({ tenant_id: null }).execute()],
    [
      'a merge',
      (em) => em.qb(Category).insert({ id: 'acme' }).onConflict('id').merge({ tenantId: null }).execute(),
    ],
    [
      'a copy of a shared row',
      (em) =>
        kyselyOf(em)
          .insertInto('category')
          .columns(['id', 'tenant_id'])
          .expression((eb) =>
            eb
              .selectFrom('category')
              .select([eb.val('new').as('id'), 'tenant_id'])
              .where('id', '=', 'shared'),
          )
          .execute(),
    ],
  ])('are not made by %s', async (_, work) => {
    expect(await byAcme(work)).toEqual(refused('TENANT_MISMATCH'));
  });

  it.each<[string, Work]>([
    ['an insert', (em) => em.insert(Category, { id: 'new', tenantId: null, parent: 'shared' })],
    [
      'a tree in one statement',
      (em) =>
        em.insertMany(Category, [
          { id: 'new', tenantId: null },
          { id: 'leaf', tenantId: null, parent: 'new' },
        ]),
    ],
    [
      'a graph in one flush',
      (em) => {
        const parent = em.create(Category, { id: 'new', notes: [{ id: 'new' }] });
        em.create(Category, { id: 'leaf', parent, related: [parent] });
        em.create(Image, { id: 'new' });
        em.create(Letter, { id: 'new' });
        return em.flush();
      },
    ],
    ['an upsert', (em) => em.upsert(Category, { id: 'shared', tenantId: null, name: 'new' })],
    ['an upsert without the column', (em) => em.upsert(Category, { id: 'shared', name: 'new' })],
    ['an upsert of a child', (em) => em.upsert(Note, { id: 'shared', category: 'shared', name: 'new' })],
    ['an update', (em) => em.nativeUpdate(Category, 'shared', { parent: 'shared deleted' })],
    ['a delete', (em) => em.nativeDelete(Category, 'shared')],
    ['a restore', (em) => shop.softDeletes().restore(Category, 'shared deleted', { em })],
    [
      "a tenant's link to one",
      (em) => em.insert(Product, { id: 'new', tenantId: 'acme', category: 'shared' }),
    ],
  ])('take %s across tenants', async (_, work) => {
    expect(await across(work)).toEqual(DONE);
  });

  it.each<[string, Work, string]>([
    ['insert', (em) => em.insert(Category, { id: 'new', tenantId: null, parent: 'acme' }), 'NOT_FOUND'],
    ['update', (em) => em.nativeUpdate(Category, 'shared', { parent: 'acme' }), 'NOT_FOUND'],
    [
      'batch',
      async (em) => {
        for (const row of await em.find(Category, ['acme', 'shared']))
          row.parent = em.getReference(Category, 'acme deleted');
        await em.flush();
      },
      'NOT_FOUND',
    ],
    ['move of a child', (em) => em.nativeUpdate(Note, 'acme', { category: 'shared' }), 'NOT_FOUND'],
    ['upsert', (em) => em.upsert(Category, { id: 'acme', tenantId: null }), 'CONFLICT'],
    ['change of tenant', (em) => em.nativeUpdate(Category, 'acme', { tenantId: null }), 'TENANT_MISMATCH'],
  ])("are kept apart from a tenant's in an %s across tenants", async (_, work, code) => {
    expect(await across(work)).toEqual(refused(code));
  });

  describe('that two tenants link to', () => {
    const links = () =>
      inspect(`select product_id from category_featured union all
        select product_id from product_tags where category_id = 'shared'`);
    const shared = (em: EntityManager) => em.findOneOrFail(Category, 'shared');

    beforeEach(() =>
      inspect(`with tagged as (insert into product_tags (product_id, category_id) select id, 'shared' from product where id <> 'initech'),
        moved as (update product set category_id = 'shared')
        insert into category_featured (category_id, product_id) values ('shared', 'acme'), ('shared', 'globex')`),
    );

    it.each(STRATEGIES)('show each its own links with %s', async (strategy) => {
      for (const tenant of ['acme', 'globex']) {
        const { featured, tagged, products } = await as(tenant, (em) =>
          em.findOneOrFail(Category, 'shared', {
            populate: ['featured', 'tagged:ref', 'products'],
            strategy,
          }),
        );
        expect([featured, tagged, products].map(itemIds)).toEqual([[tenant], [tenant], [tenant]]);
      }
    });

    it.each([true, false])("lose only the tenant's links (loaded: %s)", async (loaded) => {
      await asAcme(async (em) => {
        const category = await shared(em);
        const product = await em.findOneOrFail(Product, 'acme');
        if (loaded)
          await Promise.all([category.featured.load(), product.tags.load(), category.products.load()]);
        category.featured.removeAll();
        category.products.removeAll();
        product.tags.removeAll();
        await em.flush();
      });
      expect(await links()).toEqual(['globex', 'globex']);
      expect(await inspect(`select id from product where category_id = 'shared'`)).toEqual([
        'globex',
        'initech',
      ]);
    });

    it("lose only the tenant's links to Kysely", async () => {
      await asAcme(async (em) => {
        await kyselyOf(em).deleteFrom('category_featured').execute();
        await kyselyOf(em).deleteFrom('product_tags').execute();
      });
      expect(await links()).toEqual(['globex', 'globex']);
    });
  });

  it('get no link among them by a change to one end', async () => {
    await inspect(`insert into category (id, tenant_id) values ('common', null), ('second', 'acme')`);
    await inspect(`insert into category_related values ('common', 'acme')`);
    const update = (to: unknown) => (em: EntityManager) =>
      kyselyOf(em)
        .updateTable('category_related')
        .set({ category_2_id: to })
        .where('category_1_id', '=', 'common')
        .execute();
    const merge = (to: string) => (em: EntityManager) =>
      kyselyOf(em)
        .insertInto('category_related')
        .values({ category_1_id: 'common', category_2_id: 'acme' })
        .onConflict((it) => it.columns(['category_1_id', 'category_2_id']).doUpdateSet({ category_2_id: to }))
        .execute();
    expect(await byAcme(update('shared'))).toEqual(refused('NOT_FOUND'));
    expect(await byAcme(update(sql`lower('SHARED')`))).toEqual(refused('NOT_FOUND'));
    expect(await byAcme(merge('shared'))).toEqual(refused('NOT_FOUND'));
    expect(await byAcme(merge('second'))).toEqual(DONE);
    expect(await byAcme(update('acme'))).toEqual(DONE);
  });
});

@Entity()
@GlobalFilter('tenant', { sharedRows: true })
class Word {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string', nullable: true }) tenantId?: string | null;
  @ManyToMany({ entity: () => Word, pivotEntity: () => Synonym }) synonyms = new Collection<Word>(this);
}

@Entity()
@GlobalFilter('tenant')
class Synonym {
  @ManyToOne(() => Word, { primary: true }) word!: Rel<Word>;
  @ManyToOne(() => Word, { primary: true }) other!: Rel<Word>;
  @Property({ type: 'string' }) tenantId!: Opt<string>;
}

@Entity({ discriminatorColumn: 'kind' })
@GlobalFilter('tenant')
class Page {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string', nullable: true }) tenantId?: string | null;
}

@Entity()
@GlobalFilter('tenant', { sharedRows: true })
class HelpPage extends Page {}

describe.each(POLICIES)('shared rows by decorator %s', (_, configure) => {
  const model = useModel({
    entities: [Word, Synonym, Page, HelpPage],
    filters: [tenantFilter()],
    configure,
    seed: `insert into word (id, tenant_id) values ('big', null), ('large', null), ('own', 'acme'), ('foreign', 'globex');
      insert into page (id, tenant_id, kind) values
        ('own', 'acme', 'page'), ('orphan', null, 'page'), ('help', null, 'help_page'), ('foreign', 'globex', 'help_page')`,
  });

  const { as, asAcme, inspect } = model;

  it('leave nothing to migrate', async () => {
    expect(await model.orm.schema.getUpdateSchemaSQL({ wrap: false })).toBe('');
  });

  it('are read and not written', async () => {
    expect(ids(await asAcme((em) => em.findAll(Word)))).toEqual(['big', 'large', 'own']);
    expect(await asAcme((em) => em.nativeDelete(Word, {}))).toBe(1);
  });

  it('can be those of one subtype', async () => {
    expect(ids(await asAcme((em) => em.findAll(Page)))).toEqual(['help', 'own']);
    await asAcme((em) => em.nativeDelete(Page, {}));
    expect(await inspect('select id from page')).toEqual(['foreign', 'help', 'orphan']);
  });

  it('take links among them that have a tenant of their own', async () => {
    const big = (em: EntityManager) => em.findOneOrFail(Word, 'big', { populate: ['synonyms'] });
    await asAcme(async (em) => {
      (await big(em)).synonyms.add(em.getReference(Word, 'large'));
      await em.flush();
    });
    expect(itemIds((await asAcme(big)).synonyms)).toEqual(['large']);
    expect(itemIds((await as('globex', big)).synonyms)).toEqual([]);
    await asAcme(async (em) => {
      (await big(em)).synonyms.removeAll();
      await em.flush();
    });
    expect(await inspect('select word_id from synonym')).toEqual([]);
  });
});

it.each([
  ['a column that is not nullable', Product],
  ['a `through` entity', Note],
])('stops the boot for sharedRows on %s', (_, entity) => {
  const orm = new MikroORM({ dbName: 'unused', entities: [Category, Product, Note] });
  const filters = [tenantFilter({ sharedRows: [entity] }), softDeleteFilter()];
  expect(() => attachGlobalFilters(orm, { filters })).toThrow('nullable column');
});
