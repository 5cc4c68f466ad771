import { raw } from '@mikro-orm/core';
import { GlobalFilterError } from 'nestjs-mikro-orm-filters';
import { COLLEAGUES, Folder, inRequest, LIVE, Note, Review, useNotes } from './notes.js';
import { collect, ids } from './use-orm.js';

const { app, visible } = useNotes();

async function expectRefusal(work: Promise<unknown>, code: string) {
  await expect(work).rejects.toBeInstanceOf(GlobalFilterError);
  await expect(work).rejects.toMatchObject({ code });
  expect(app.sql).toEqual([]);
}

describe.each<[string, unknown, string]>([
  ['undefined', undefined, 'MISSING_TENANT'],
  ['null', null, 'MISSING_TENANT'],
  ['an empty string', '', 'MISSING_TENANT'],
  ['an operator object', { $ne: null }, 'INVALID_TENANT'],
  ['an empty object', {}, 'INVALID_TENANT'],
  ['a list', ['acme', 'globex'], 'INVALID_TENANT'],
  ['a regular expression', /.*/, 'INVALID_TENANT'],
  ['a boolean', true, 'INVALID_TENANT'],
  ['NaN', NaN, 'INVALID_TENANT'],
  ['a raw fragment', raw('tenant_id'), 'INVALID_TENANT'],
  ['text with a NUL', 'acme\0', 'INVALID_TENANT'],
])('a tenant that is %s', (_, org, code) => {
  it('is refused from the resolver', () => expectRefusal(inRequest(visible, { org }), code));

  it("is refused by runAsTenant, which does not fall back on the request's", () =>
    expectRefusal(
      inRequest(() => app.filters.runAsTenant(org as string, visible)),
      code,
    ));

  it('is refused as a query option', () =>
    expectRefusal(
      inRequest(() => visible({ tenant: { tenantId: org } })),
      code,
    ));
});

describe('with no tenant', () => {
  const em = () => app.orm.em.fork();

  it.each<[string, () => Promise<unknown>]>([
    ['findOne', () => em().findOne(Note, LIVE)],
    ['count', () => em().count(Note)],
    ['stream', () => collect(em().stream(Note))],
    ['a builder', () => em().qb(Note).getResult()],
    ['nativeUpdate', () => em().nativeUpdate(Note, {}, { title: 'changed' })],
    ['nativeDelete', () => em().nativeDelete(Note, {})],
  ])('%s is refused', (_, query) => expectRefusal(query(), 'MISSING_TENANT'));

  it('the error names the entity and the way out', async () => {
    await expect(visible()).rejects.toThrow('Note');
    await expect(visible()).rejects.toThrow('runAsTenant');
  });
});

it('refuses a tenant that is a promise', async () => {
  const rows = inRequest(visible, { org: Promise.resolve('acme') });

  await expect(rows).rejects.toBeInstanceOf(GlobalFilterError);
  await expect(rows).rejects.toThrow(/promise/i);
  expect(app.sql).toEqual([]);
});

it('takes 0 for a tenant', async () => {
  const reviews = async () => ids(await app.orm.em.fork().find(Review, {}));

  expect(await inRequest(reviews, { org: 0 })).toEqual([1]);
  expect(await inRequest(() => app.filters.runAsTenant(0, reviews), { org: 7 })).toEqual([1]);
});

describe('a parameter', () => {
  it.each<[string, unknown]>([
    ['undefined', undefined],
    ['a resolver of undefined', () => undefined],
    ['a promise', Promise.resolve(1)],
    ['an async resolver of undefined', () => Promise.resolve(undefined)],
  ])('that is %s is refused by name', async (_, userId) => {
    const rows = inRequest(() =>
      app.filters.run({ enable: ['ownNotes'], params: { ownNotes: { userId } } }, visible),
    );

    await expectRefusal(rows, 'INVALID_PARAMETER');
    for (const name of ['ownNotes', 'userId']) await expect(rows).rejects.toThrow(name);
  });

  it('whose resolver throws stops the query with that error', async () => {
    const userId = () => {
      throw new Error('no session');
    };

    await expect(inRequest(() => visible({ ownNotes: { userId } }))).rejects.toThrow('no session');
    expect(app.sql).toEqual([]);
  });

  it('that holds a NUL is refused', () =>
    expectRefusal(
      inRequest(() => visible({ titled: { title: 'plan\0' } })),
      'INVALID_PARAMETER',
    ));

  it('that is an empty list matches nothing', () =>
    inRequest(async () => {
      expect(await visible({ listed: { titles: ['memo'] } })).toEqual([COLLEAGUES]);
      expect(await visible({ listed: { titles: [] } })).toEqual([]);
      expect(await visible({ titled: { title: [] } })).toEqual([]);
    }));

  it('is not needed by an entity without its filter', async () => {
    const count = () => app.orm.em.fork().count(Folder, {}, { filters: ['ownNotes'] });
    expect(await inRequest(count, { userId: undefined })).toBe(1);
  });
});

describe.each([
  `o'brien`,
  `' or ''='`,
  `"a"`,
  '?',
  'a??b',
  '\\',
  `\\'`,
  '\\?',
  '$&',
  "$'",
  '$1',
  '[::alias::]',
  '%',
  'é😀',
])('the text %s', (text) => {
  // Hex keeps the seed independent of the escaping under test.
  const literal = `convert_from('\\x${Buffer.from(text).toString('hex')}', 'utf8')`;

  beforeEach(() =>
    app.orm.em.fork().execute(`
        update note set tenant_id = ${literal}, title = ${literal} where id = ${LIVE};
        update note set tenant_id = ${literal} where id = ${COLLEAGUES};
        update folder set tenant_id = ${literal} where id = 1`),
  );

  it('is matched exactly as a tenant, between the values of the caller', () =>
    app.filters.runAsTenant(text, async () => {
      const em = app.orm.em;
      const folderIds = em
        .qb(Folder)
        .select('id')
        .where({ id: { $gt: 0 } });
      const joined = em.qb(Note, 'n').join('n.folder', 'f', { 'f.id': 1 }).where({ author: 1 }).limit(5);

      expect(ids(await em.find(Note, { id: { $gt: 0 } }, { limit: 5 }))).toEqual([LIVE, COLLEAGUES]);
      expect(ids(await joined.getResult())).toEqual([LIVE]);
      expect(ids(await em.find(Note, { folder: { $in: folderIds }, author: 1 }))).toEqual([LIVE]);
    }));

  it('is matched exactly as a parameter and in a list', () =>
    app.filters.runAsTenant(text, async () => {
      expect(await visible({ titled: { title: text } })).toEqual([LIVE]);
      expect(await visible({ listed: { titles: [text, 'other'] } })).toEqual([LIVE]);
    }));
});
