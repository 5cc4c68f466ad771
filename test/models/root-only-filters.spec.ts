import { Collection, type Rel, type Ref } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, Property } from '@mikro-orm/decorators/legacy';
import { defineFilter, GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { idOf, ids, itemIds } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach } from './seeds.js';
import { STRATEGIES, useModel } from './use-model.js';

@Entity()
@GlobalFilter('listed')
class Article extends TenantRow {
  @Property({ type: 'boolean', default: true }) listed!: boolean;
  @ManyToOne(() => Reader) writer!: Rel<Reader>;
}

@Entity()
class Reader extends TenantRow {
  @ManyToOne(() => Article, { ref: true, nullable: true }) favourite?: Ref<Article>;
  @OneToMany(() => Article, 'writer') written = new Collection<Article>(this);
  @ManyToMany(() => Article) saved = new Collection<Article>(this);
}

const BOTH = ['own', 'unlisted'];

describe('a filter with onRelations: false', () => {
  const { asAcme, inspect } = useModel({
    entities: [Article, Reader],
    filters: [
      tenantFilter(),
      softDeleteFilter(),
      defineFilter({ name: 'listed', where: { listed: true }, onRelations: false }),
    ],
    seed: `
      ${oneOfEach('reader')}
      ${oneOfEach('article', { writer_id: `'own'` })}
      insert into article (id, tenant_id, listed, writer_id) values ('unlisted', 'acme', false, 'own');
      update reader set favourite_id = 'unlisted';
      insert into reader_saved (reader_id, article_id) select 'own', id from article;`,
  });

  it("holds at the root of the caller's query", async () => {
    expect(ids(await asAcme((em) => em.findAll(Article)))).toEqual(['own']);
    expect(ids(await asAcme((em) => em.qb(Article).getResult()))).toEqual(['own']);
    expect(await asAcme((em) => em.count(Article))).toBe(1);
    await asAcme((em) => em.nativeUpdate(Article, {}, { name: 'CHANGED' }));
    expect(await inspect(`select id from article where name = 'CHANGED'`)).toEqual(['own']);
  });

  it('holds at the root of a page over a to-many join', async () => {
    const page = await asAcme((em) =>
      em.findAll(Article, {
        populate: ['writer.saved'],
        strategy: 'joined',
        orderBy: { id: 'desc' },
        limit: 1,
      }),
    );
    expect(ids(page)).toEqual(['own']);
  });

  it.each(STRATEGIES)('leaves populated relations to the other filters (%s)', async (strategy) => {
    const load = (hint: 'favourite' | 'written' | 'saved') =>
      asAcme((em) => em.findOneOrFail(Reader, 'own', { populate: [hint], strategy }));
    expect((await load('favourite')).favourite?.getEntity().listed).toBe(false);
    expect(itemIds((await load('written')).written)).toEqual(BOTH);
    expect(itemIds((await load('saved')).saved)).toEqual(BOTH);
  });

  it('leaves joins and conditions to the other filters', async () => {
    expect(
      ids(
        await asAcme((em) => em.qb(Reader, 'r').join('r.written', 'a').select('a.id').execute<Article[]>()),
      ),
    ).toEqual(BOTH);
    expect(ids(await asAcme((em) => em.find(Reader, { written: { $some: { listed: false } } })))).toEqual([
      'own',
    ]);
    expect(ids(await asAcme((em) => em.find(Reader, { written: { $size: 2 } })))).toEqual(['own']);
  });

  describe.each([false, true])('with dataloader: %s', (dataloader) => {
    const withReader = <T>(work: (reader: Reader) => Promise<T>) =>
      asAcme(async (em) => work(await em.findOneOrFail(Reader, 'own')));

    it('does not hold for Reference.load', async () => {
      expect(idOf(await withReader((reader) => reader.favourite!.load({ dataloader })))).toBe('unlisted');
    });

    it.each(['written', 'saved'] as const)('does not hold for %s.load', async (relation) => {
      expect(ids(await withReader((reader) => reader[relation].load({ dataloader })))).toEqual(BOTH);
    });

    it.each(['written', 'saved'] as const)('does not hold for %s.loadCount', async (relation) => {
      expect(await withReader((reader) => reader[relation].loadCount({ dataloader }))).toBe(2);
    });
  });

  it('holds for a lookup by key after a relation has loaded the row', async () => {
    await asAcme(async (em) => {
      const reader = await em.findOneOrFail(Reader, 'own', { populate: ['written'] });
      expect(itemIds(reader.written)).toEqual(BOTH);
      expect(await em.findOne(Article, 'unlisted')).toBeNull();
    });
  });
});
