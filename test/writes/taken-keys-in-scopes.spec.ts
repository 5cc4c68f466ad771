import { p } from '@mikro-orm/core';
import { defineFilter, GlobalFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { useModel } from '../models/use-model.js';
import { behindPolicies } from '../row-level-security/behind-policies.js';
import { entity, filters, owned } from '../transparency/support.js';

const key = () => ({ id: p.integer().primary() });

describe.each([
  ['a protected', true],
  ['an ordinary', false],
])('creating a known key under %s filter with an async parameter', (_, isProtected) => {
  const Paper = entity('Paper', { ...key(), level: p.integer() });
  const Link = entity('Link', { ...key(), paper: () => p.manyToOne(Paper) });
  GlobalFilter('clearance')(Paper.meta.class);
  const app = useModel({
    entities: [Paper, Link],
    filters: [
      defineFilter({
        name: 'clearance',
        protected: isProtected,
        params: { level: () => Promise.resolve(1) },
        where: ({ level }) => ({ level: { $lte: level } }),
      }),
    ],
    seed: `insert into paper values (9, 9)`,
  });
  const link = (em: any, id: number, paper: number) =>
    em.persist(em.create(Link, { id, paper: { id: paper, level: 1 } })).flush();

  it('works for a visible row, and is refused for a hidden one', async () => {
    const em = app.orm.em.fork();
    await link(em, 1, 1);
    await link(em, 2, 1);
    em.getReference(Paper, 9);

    await expect(link(em, 3, 9)).rejects.toMatchObject({ code: 'CONFLICT' });
    expect(await app.inspect('select id from link')).toEqual([1, 2]);
  });
});

describe.each([
  ['one table', { discriminatorColumn: 'kind' }],
  ['a table for each type', { inheritance: 'tpt' }],
])('creating a known key in a hierarchy with %s, where only a sibling has a tenant', (_, inheritance) => {
  const Page = entity('Page', { ...key(), title: p.text() }, inheritance);
  const OpenPage = entity('OpenPage', { views: p.integer().nullable() }, { extends: Page });
  const OwnPage = entity('OwnPage', { tenantId: p.text() }, { extends: Page });
  GlobalFilter('tenant')(OwnPage.meta.class);
  const Link = entity('Link', { ...key(), page: () => p.manyToOne(OpenPage) });
  const app = useModel({ entities: [Page, OpenPage, OwnPage, Link], filters: [tenantFilter()], seed: '' });

  it('needs no tenant', async () => {
    const em: any = app.orm.em.fork();
    for (const id of [1, 2]) {
      await em.persist(em.create(Link, { id, page: { id: 1, title: 'Home' } })).flush();
    }
    expect(await app.inspect('select id from link')).toEqual([1, 2]);
  });
});

describe.each([
  ['without policies', undefined],
  ['behind policies', behindPolicies],
])('creating a known key in another scope than that of the flush, %s', (_, configure) => {
  const Note = entity('Note', { ...owned(), text: p.text() });
  const Line = entity('Line', key());
  const app = useModel({
    entities: [Note, Line],
    filters,
    configure,
    seed: `insert into note (id, tenant_id, text) values (1, 'acme', 'ours'), (2, 'globex', 'theirs')`,
  });

  it("goes by the flush's tenant where the creator has none", async () => {
    const create = (id: number) => {
      const em: any = app.orm.em.fork();
      em.getReference(Note, id);
      em.create(Note, { id, text: 'again' }, { persist: false });
      return app.asAcme(() => em.flush());
    };

    await create(1);
    await expect(create(2)).rejects.toMatchObject({ code: 'CONFLICT' });
  });

  describe.each<[string, (em: any) => Promise<unknown>]>([
    ['without a tenant', (em) => em.flush()],
    ['of another tenant', (em) => app.as('globex', () => em.flush())],
  ])('where that is one %s', (_, flush) => {
    const createAsAcme = async (id: number) => {
      const em: any = app.orm.em.fork();
      await app.asAcme(async () => {
        em.getReference(Note, id);
        await em.create(Note, { id, text: 'again' }, { persist: false });
      });
      em.create(Line, { id: 1 });
      return flush(em);
    };

    it('works for a row that the creator sees', async () => {
      await createAsAcme(1);
      expect(await app.inspect('select id from line')).toEqual([1]);
    });

    it('is refused for a row that is hidden from the creator', async () => {
      await expect(createAsAcme(2)).rejects.toMatchObject({ code: 'CONFLICT' });
      expect(await app.inspect('select id from line')).toEqual([]);
    });
  });
});
