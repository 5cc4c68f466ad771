import { RequestContext } from '@mikro-orm/core';
import { cls, COLLEAGUES, FOREIGN, inRequest, LIVE, Note, useNotes } from './notes.js';
import { ids } from './use-orm.js';

const { app } = useNotes();
const visible = async () => ids(await app.orm.em.find(Note, {}));
const withRequestContext = (work: () => Promise<void>) =>
  inRequest(() => RequestContext.create(app.orm.em, work));

type Block = <T>(work: () => T | Promise<T>) => Promise<T>;

describe.each<[string, Block, number[]]>([
  ['runAsTenant', (work) => app.filters.runAsTenant('globex', work), [FOREIGN]],
  ['runAcrossTenants', (work) => app.filters.runAcrossTenants('report', work), [LIVE, COLLEAGUES, FOREIGN]],
])('%s', (_, block, expected) => {
  it('makes orm.em usable outside a request', async () => {
    expect(await block(visible)).toEqual(expected);
    expect(cls.isActive()).toBe(false);
  });

  it("replaces the request's tenant for the block only", () =>
    withRequestContext(async () => {
      expect(await block(visible)).toEqual(expected);
      expect(await visible()).toEqual([LIVE, COLLEAGUES]);
    }));

  it('has a CLS context of its own', () =>
    inRequest(async () => {
      await block(() => cls.set('userId', 2));
      expect(cls.get('userId')).toBe(1);
    }));

  it('has an identity map of its own', () =>
    withRequestContext(async () => {
      const held = () => app.orm.em.getUnitOfWork().getIdentityMap().values();
      await visible();
      const before = held();

      await block(async () => {
        expect(held()).toEqual([]);
        expect(await app.orm.em.findOneOrFail(Note, FOREIGN)).toBe(
          await app.orm.em.findOneOrFail(Note, FOREIGN),
        );
      });

      expect(held()).toHaveLength(before.length);
    }));

  it('stays inside an open transaction, with an identity map of its own', () =>
    withRequestContext(async () => {
      const title = async () => (await app.orm.em.findOneOrFail(Note, FOREIGN)).title;

      const transaction = app.orm.em.transactional(async (em) => {
        await em.execute(`update note set title = 'uncommitted'`);
        await block(async () => {
          expect(await title()).toBe('uncommitted');
          expect(await visible()).toEqual(expected);
          (await app.orm.em.findOneOrFail(Note, FOREIGN)).title = 'flushed';
          await app.orm.em.flush();
        });
        expect(em.getUnitOfWork().getById(Note, FOREIGN)).toBeUndefined();
        expect(await visible()).toEqual([LIVE, COLLEAGUES]);
        throw new Error('roll back');
      });

      await expect(transaction).rejects.toThrow('roll back');
      expect(await block(title)).toBe('plan');
    }));

  it('stays inside a transaction opened with begin', () =>
    withRequestContext(async () => {
      await app.orm.em.begin();
      try {
        await app.orm.em.execute(`update note set title = 'uncommitted'`);
        expect(await block(() => app.orm.em.count(Note, { title: 'uncommitted' }))).toBe(expected.length);
      } finally {
        await app.orm.em.rollback();
      }
    }));

  it('can open a transaction itself', async () => {
    expect(await block(() => app.orm.em.transactional(visible))).toEqual(expected);
  });

  it.each<[string, Block, number[]]>([
    ['runAsTenant', (work) => app.filters.runAsTenant('acme', work), [LIVE, COLLEAGUES]],
    ['runAcrossTenants', (work) => app.filters.runAcrossTenants('outer', work), [LIVE, COLLEAGUES, FOREIGN]],
    [
      'run without the tenant',
      (work) => app.filters.runAsTenant('acme', () => app.filters.run({ disable: ['tenant'] }, work)),
      [LIVE, COLLEAGUES, FOREIGN],
    ],
  ])('nests inside %s', (_, outer, outerRows) =>
    outer(async () => {
      expect(await block(visible)).toEqual(expected);
      expect(await visible()).toEqual(outerRows);
    }),
  );

  it('is not undone by reset', async () => {
    const rows = await inRequest(() =>
      block(() => {
        app.filters.reset();
        return visible();
      }),
    );
    expect(rows).toEqual(expected);
  });
});

it('reports the tenant of the innermost block', () =>
  app.filters.runAsTenant('acme', async () => {
    expect(await app.filters.runAsTenant('globex', () => app.filters.tenantId)).toBe('globex');
    expect(app.filters.tenantId).toBe('acme');
  }));
