import { jest } from '@jest/globals';
import type { EntityManager } from '@mikro-orm/postgresql';
import { type TenantId, tenantFilter } from 'nestjs-mikro-orm-filters';
import { ids } from '../isolation/results.js';
import { kyselyOf } from '../kysely/use-kysely.js';
import { CHANGES } from './paths.js';
import {
  Category,
  DONE,
  Image,
  Note,
  POLICIES,
  Product,
  refusal,
  refused,
  SHARED_ROWS,
  useShop,
} from './shop.js';

type Work<T = unknown> = (em: EntityManager) => Promise<T>;

const BOTH = ['acme', 'globex'];
const many = (length: number) => Array.from({ length }, (_, index) => `tenant ${index}`);

describe.each(POLICIES)('runAsTenants %s', (_, configure) => {
  const shop = useShop(tenantFilter({ severalTenants: true }), configure);
  const asList = <T>(list: TenantId[], work: Work<T>) =>
    shop.filters.runAsTenants(list, () => work(shop.orm.em.fork()));
  const outcome = (work: Work, list = BOTH) => shop.outcomeOf(() => asList(list, work));

  it.each(CHANGES)('%s does not reach a tenant outside the list', async (_, change) => {
    const on = (id: string) => outcome((em) => change(em, id, shop.softDeletes()));
    const initech = async () => (await shop.everything()).filter((row) => String(row).includes('initech'));
    const before = await initech();
    await on('initech');
    expect(await initech()).toEqual(before);
    // A batch has changed the one row that it found.
    await shop.inspect(`update category set name = null`);
    expect((await on('acme')).error).toBeUndefined();
  });

  it('changes the rows of every tenant in it', async () => {
    await asList(BOTH, async (em) => {
      for (const row of await em.findAll(Product)) {
        row.name = 'changed';
        row.category = em.getReference(Category, `${row.id} deleted`);
      }
      await em.flush();
    });
    expect(await shop.inspect('select id from product where name is not null')).toEqual(BOTH);
  });

  describe.each<[string, (em: EntityManager, tenantId?: string) => Promise<unknown>]>([
    [
      'a flush',
      (em, tenantId) =>
        em.persist(em.create(Category, { id: 'new', tenantId, notes: [{ id: 'new' }] })).flush(),
    ],
    ['a subtype', (em, tenantId) => em.persist(em.create(Image, { id: 'new', tenantId })).flush()],
    ['insert', (em, tenantId) => em.insert(Product, { id: 'new', tenantId })],
    ['upsert', (em, tenantId) => em.upsert(Product, { id: 'new', tenantId })],
    ['Kysely', (em, id) => kyselyOf(em).insertInto('product').values({ id: 'new', tenant_id: id }).execute()],
  ])('a new row by %s', (_, insert) => {
    it('names one of them, even in a list of one', async () => {
      expect(await outcome((em) => insert(em), ['acme'])).toEqual(refused('MISSING_TENANT'));
      expect(await outcome((em) => insert(em, 'initech'))).toEqual(refused('TENANT_MISMATCH'));
      expect(await outcome((em) => insert(em, 'acme'), [])).toEqual(refused('TENANT_MISMATCH'));
      expect(await outcome((em) => insert(em, 'globex'))).toEqual(DONE);
    });
  });

  it.each<[string, Work, string]>([
    ['an update', (em) => em.nativeUpdate(Product, 'acme', { tenantId: 'globex' }), 'TENANT_MISMATCH'],
    ['an upsert', (em) => em.upsert(Product, { id: 'acme', tenantId: 'globex' }), 'CONFLICT'],
    ['a new parent', (em) => em.nativeUpdate(Note, 'acme', { category: 'globex' }), 'NOT_FOUND'],
    ['an upsert of a child', (em) => em.upsert(Note, { id: 'acme', category: 'globex' }), 'CONFLICT'],
  ])('moves no row between them by %s', async (_, work, code) => {
    expect(await outcome(work)).toEqual(refused(code));
  });

  it('gives no link of two new rows to two tenants', async () => {
    const create =
      (tenantId: string): Work =>
      (em) =>
        em
          .persist(em.create(Product, { id: 'new', tenantId: 'acme', tags: [{ id: 'new', tenantId }] }))
          .flush();
    expect(await outcome(create('globex'))).toEqual(refused('NOT_FOUND'));
    expect(await outcome(create('acme'))).toEqual(DONE);
  });

  it('nests with runAsTenant inside one transaction', async () => {
    const { filters, orm } = shop;
    const seen = async () => ids(await orm.em.findAll(Product));
    const all = await filters.runAsTenants(BOTH, () =>
      orm.em.transactional(async () => [
        await seen(),
        await filters.runAsTenant('initech', seen),
        await seen(),
      ]),
    );
    expect(all).toEqual([BOTH, ['initech'], BOTH]);
  });

  it('keeps cached results apart', async () => {
    const cached = (list: string[]) => asList(list, (em) => em.findAll(Product, { cache: ['key', 10_000] }));
    expect(ids(await cached(BOTH))).toEqual(BOTH);
    expect(ids(await cached(['acme']))).toEqual(['acme']);
  });

  it('takes 10,000 ids and no more', async () => {
    expect(ids(await asList(['acme', ...many(9_999)], (em) => em.findAll(Product)))).toEqual(['acme']);
    await expect(asList(many(10_001), (em) => em.findAll(Product))).rejects.toThrow('at most 10000');
  });

  it('takes ids as values, whatever they hold', async () => {
    const odd = ['acme,globex', '"acme"', "'", '\\', '{}', 'NULL', '?', '$1'];
    const rows = odd.map((id) => ({ id, tenantId: id }));
    await asList(odd, (em) => em.insertMany(Product, rows));
    expect(ids(await asList(odd, (em) => em.findAll(Product)))).toEqual(odd.toSorted());
    expect(ids(await asList(odd, (em) => kyselyOf(em).selectFrom('product').select('id').execute()))).toEqual(
      odd.toSorted(),
    );
  });

  it.each([
    ['acme', 'INVALID_PARAMETER'],
    [undefined, 'INVALID_PARAMETER'],
    [['acme', null], 'INVALID_TENANT'],
    [['acme', ''], 'INVALID_TENANT'],
    [[['acme']], 'INVALID_TENANT'],
    [[{ $ne: null }], 'INVALID_TENANT'],
  ])('refuses the list %j', (list, code) =>
    expect(asList(list as never, (em) => em.findAll(Product))).rejects.toMatchObject(refusal(code)),
  );

  it('is the only way to give a list', async () => {
    const read = () => shop.orm.em.fork().findAll(Product);
    await expect(shop.filters.runAsTenant(BOTH as never, read)).rejects.toMatchObject(
      refusal('INVALID_TENANT'),
    );
    await expect(
      shop.filters.run({ params: { tenant: { tenantId: BOTH as never } } }, read),
    ).rejects.toMatchObject(refusal('INVALID_TENANT'));
  });
});

describe.each(POLICIES)('alsoReads %s', (_, configure) => {
  const lookUp = jest.fn<(id: TenantId) => Promise<TenantId[]>>();
  const shop = useShop(tenantFilter({ sharedRows: SHARED_ROWS, alsoReads: (id) => lookUp(id) }), configure);
  const categories: Work<string[]> = async (em) => ids(await em.findAll(Category));
  const inList = (list: string[]) => shop.filters.runAsTenants(list, () => categories(shop.orm.em.fork()));

  beforeEach(
    () =>
      void lookUp.mockReset().mockImplementation((id) => Promise.resolve(id === 'acme' ? ['globex'] : [])),
  );

  it('goes one way, and is awaited once for a block', async () => {
    expect(await shop.asAcme(async (em) => (await categories(em), categories(em)))).toEqual([
      ...BOTH,
      'shared',
    ]);
    expect(lookUp).toHaveBeenCalledTimes(1);
    expect(await shop.as('globex', categories)).toEqual(['globex', 'shared']);
  });

  it('adds nothing to a list, and an empty list sees nothing', async () => {
    expect(await inList(['acme'])).toEqual(['acme', 'shared']);
    expect(await inList([])).toEqual([]);
    expect(lookUp).not.toHaveBeenCalled();
  });

  it.each([false, true])('may query, as the tenant alone (in a transaction: %s)', async (transactional) => {
    await shop.inspect(`update product set name = case id when 'acme' then 'globex' else 'initech' end`);
    lookUp.mockImplementation(async () =>
      (await shop.orm.em.fork().findAll(Product)).map(({ name }) => name!),
    );
    const seen = await shop.asAcme((em) => (transactional ? em.transactional(categories) : categories(em)));
    expect(seen).toEqual([...BOTH, 'shared']);
  });

  it.each([
    [undefined, 'INVALID_PARAMETER'],
    ['globex', 'INVALID_PARAMETER'],
    [[null], 'INVALID_TENANT'],
  ])('fails the query when it gives %j', async (answer, code) => {
    lookUp.mockResolvedValue(answer as never);
    await expect(shop.asAcme(categories)).rejects.toMatchObject(refusal(code));
  });

  it('fails the query when it rejects or gives too many', async () => {
    lookUp.mockRejectedValue(new Error('The directory is down.'));
    await expect(shop.asAcme(categories)).rejects.toThrow('The directory is down.');
    lookUp.mockResolvedValue(many(10_001));
    await expect(shop.asAcme(categories)).rejects.toThrow('at most 10000');
  });

  it('lets a tenant copy a row that it reads, as its own', async () => {
    const copy =
      (columns: string[]): Work =>
      (em) =>
        kyselyOf(em)
          .insertInto('product')
          .columns(['id', ...columns])
          .expression((eb) =>
            eb
              .selectFrom('product')
              .select([eb.val('new').as('id'), ...columns])
              .where('id', '=', 'globex'),
          )
          .execute();
    const outcome = (columns: string[]) => shop.outcomeOf(() => shop.asAcme(copy(columns)));
    expect(await outcome(['tenant_id'])).toEqual(refused('TENANT_MISMATCH'));
    expect(await outcome(['category_id'])).toEqual(refused('NOT_FOUND'));
    expect(await outcome(['name'])).toEqual(DONE);
    expect(await shop.inspect(`select tenant_id from product where id = 'new'`)).toEqual(['acme']);
  });
});
