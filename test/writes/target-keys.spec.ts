import { defineEntity, type EntityName, p } from '@mikro-orm/core';
import { tenantFilter } from 'nestjs-mikro-orm-filters';
import { useWrites } from './use-writes.js';

const Product = defineEntity({
  name: 'Product',
  properties: {
    id: p.string().primary(),
    tenantId: p.string(),
    code: p.string().unique(),
    slug: p.string().unique(),
  },
});

const Offer = defineEntity({
  name: 'Offer',
  properties: {
    id: p.integer().primary(),
    tenantId: p.string(),
    byCode: () => p.manyToOne(Product).targetKey('code').nullable(),
    bySlug: () => p.manyToOne(Product).targetKey('slug').nullable(),
  },
});

const Bin = defineEntity({
  name: 'Bin',
  properties: { aisle: p.string().primary(), place: p.string().primary(), tenantId: p.string() },
});

const Crate = defineEntity({
  name: 'Crate',
  properties: { id: p.integer().primary(), tenantId: p.string(), bin: () => p.manyToOne(Bin) },
});

const { asAcme, sql, expectRefusal } = useWrites({
  entities: [Product, Offer, Bin, Crate] as never,
  filters: [tenantFilter({ entities: (meta) => 'tenantId' in meta.properties })],
  // Each key of the own product is another key of a foreign one.
  seed: `insert into bin (aisle, place, tenant_id) values ('a', 'own', 'acme'), ('a', 'foreign', 'globex'), ('a', '"x",\\', 'acme');
    insert into product (id, tenant_id, code, slug) values
      ('a', 'acme', 'b', 'c'), ('x', 'globex', 'a', 'b'), ('y', 'globex', 'c', 'a');`,
});

it.each([
  ['byCode', 'b', ['a', 'c']],
  ['bySlug', 'c', ['a', 'b']],
])(
  'does not take a loaded row for the target of %s because another of its keys matches',
  async (key, own, foreign) => {
    const link = (value: string) =>
      asAcme(async (em) => {
        await em.findAll(Product);
        await em.insert(Offer as EntityName, { [key]: value });
      });
    for (const value of foreign) await expectRefusal('NOT_FOUND', () => link(value));
    await link(own);
    expect(await sql('select coalesce(by_code_id, by_slug_id) from offer')).toEqual([own]);
  },
);

describe('a composite key', () => {
  const store = (...places: string[]) =>
    asAcme((em) =>
      em.insertMany(
        Crate as EntityName,
        places.map((place) => ({ bin: ['a', place] })),
      ),
    );

  it('is checked as a whole, where its first part is that of an own row', async () => {
    await expectRefusal('NOT_FOUND', () => store('foreign', 'own'));
    await store('own', 'own');
    expect(await sql('select bin_place from crate')).toEqual(['own', 'own']);
  });

  it('is checked as it stands, where it holds the punctuation of an array', async () => {
    await expectRefusal('NOT_FOUND', () => store('own","foreign'));
    await store('"x",\\');
    expect(await sql('select bin_place from crate')).toEqual(['"x",\\']);
  });
});
