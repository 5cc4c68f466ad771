import { asTenant, testsAsTenant } from 'nestjs-mikro-orm-filters/testing';
import { COLLEAGUES, DELETED, FOREIGN, LIVE, Note, useNotes } from '../scope/notes.js';
import { ids } from '../scope/use-orm.js';

const { app } = useNotes();
const filters = () => app.filters;
const notes = async () => ids(await app.orm.em.findAll(Note));

describe('asTenant', () => {
  it(
    'runs one test as a tenant',
    asTenant(filters, 'globex', async () => {
      expect(await notes()).toEqual([FOREIGN]);
    }),
  );

  it('leaves no tenant behind', async () => {
    expect(await asTenant(app.filters, () => 'acme', notes)()).toEqual([LIVE, COLLEAGUES]);
    expect(app.filters.tenantId).toBeUndefined();
  });

  it('passes on `this`, the arguments and the source text', () => {
    function test(this: unknown, first: number, second: number) {
      return [this, first, second];
    }
    const wrapped = asTenant(filters, 'acme', test);
    expect(wrapped.call('context', 1, 2)).toEqual(['context', 1, 2]);
    expect([wrapped.length, wrapped.toString()]).toEqual([2, test.toString()]);
  });

  it('fails when the test throws or rejects, or has no tenant', async () => {
    const fail = (): unknown => {
      throw new Error('Failed');
    };
    await expect(asTenant(filters, 'acme', fail)()).rejects.toThrow('Failed');
    await expect(asTenant(filters, 'acme', async () => fail())()).rejects.toThrow('Failed');
    await expect(asTenant(filters, '', notes)()).rejects.toMatchObject({ code: 'MISSING_TENANT' });
  });
});

describe('testsAsTenant', () => {
  const it = testsAsTenant(filters, 'acme', test);
  let inHook: number[];

  testsAsTenant(filters, 'globex', beforeEach)(async () => void (inHook = await notes()));

  it('runs tests and hooks as their tenants', async () => {
    expect([await notes(), inHook]).toEqual([[LIVE, COLLEAGUES], [FOREIGN]]);
  });

  it.each([1, 2])('starts each test clean (%i)', async () => {
    expect(app.orm.em.getUnitOfWork().getIdentityMap().values()).toEqual([]);
    expect(await notes()).toEqual([LIVE, COLLEAGUES]);
    app.filters.disable('softDelete');
    expect(await notes()).toEqual([LIVE, DELETED, COLLEAGUES]);
  });

  it.each`
    id         | count
    ${LIVE}    | ${1}
    ${FOREIGN} | ${0}
  `('takes a table ($id)', async ({ id, count }) => {
    expect(await app.orm.em.count(Note, { id })).toBe(count);
  });

  it('takes a `done` callback', (done) => {
    setImmediate(() => {
      expect(app.filters.tenantId).toBe('acme');
      done();
    });
  });
});
