import type { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { COLLEAGUES, DELETED, INACTIVE, inRequest, LIVE, useNotes } from './notes.js';

const { app, visible } = useNotes();

describe('switches within a request', () => {
  it.each<[string, (filters: GlobalFilters) => unknown, number[]]>([
    ['no switch', () => undefined, [LIVE, COLLEAGUES]],
    ['disable', (f) => f.disable('softDelete'), [LIVE, DELETED, COLLEAGUES]],
    ['enable', (f) => f.enable('ownNotes'), [LIVE]],
    ['disable, then enable', (f) => [f.disable('active'), f.enable('active')], [LIVE, COLLEAGUES]],
    ['disableAll', (f) => f.disableAll(), [LIVE, DELETED, INACTIVE, COLLEAGUES]],
    ['enableAll', (f) => f.enableAll(), [LIVE]],
    ['disableAll, then enable', (f) => [f.disableAll(), f.enable('active')], [LIVE, DELETED, COLLEAGUES]],
    [
      'enable, then disableAll',
      (f) => [f.enable('active'), f.disableAll()],
      [LIVE, DELETED, INACTIVE, COLLEAGUES],
    ],
    ['enableAll, then disable', (f) => [f.enableAll(), f.disable('softDelete')], [LIVE, DELETED]],
    ['disable, then enableAll', (f) => [f.disable('softDelete'), f.enableAll()], [LIVE]],
    ['only deleted rows', (f) => f.setParams('softDelete', { deleted: true }), [DELETED]],
    ['only inactive rows', (f) => f.setParams('active', { active: false }), [INACTIVE]],
    ['parameters of a filter that is off', (f) => f.setParams('ownNotes', { userId: 2 }), [LIVE, COLLEAGUES]],
    ['a value', (f) => [f.enable('ownNotes'), f.setParams('ownNotes', { userId: 2 })], [COLLEAGUES]],
    ['a resolver', (f) => [f.enable('ownNotes'), f.setParams('ownNotes', { userId: () => 2 })], [COLLEAGUES]],
    [
      'reset',
      (f) => [f.disableAll(), f.setParams('active', { active: false }), f.reset()],
      [LIVE, COLLEAGUES],
    ],
  ])('%s', async (_, change, expected) => {
    const changed = await inRequest(() => {
      change(app.filters);
      return visible();
    });

    expect(changed).toEqual(expected);
    expect(await inRequest(visible)).toEqual([LIVE, COLLEAGUES]);
  });

  it('merges parameters by name', () =>
    inRequest(async () => {
      app.filters.enable('titled');
      app.filters.setParams('titled', { title: 'memo' });
      expect(app.filters.params('titled')).toEqual({ title: 'memo', author: 1 });

      app.filters.setParams('titled', { author: 2 });
      expect(await visible()).toEqual([COLLEAGUES]);
    }));

  it('outlasts the async function that made the switch', () =>
    inRequest(async () => {
      await visible().then(() => app.filters.disable('softDelete'));
      expect(await visible()).toEqual([LIVE, DELETED, COLLEAGUES]);
    }));

  it('reports the state of each filter and the tenant', () =>
    inRequest(() => {
      app.filters.disable('active');

      const enabled = ['tenant', 'softDelete', 'active', 'ownNotes'].filter((name) =>
        app.filters.isEnabled(name),
      );
      expect(enabled).toEqual(['tenant', 'softDelete']);
      expect(app.filters.params('ownNotes')).toEqual({ userId: 1 });
      expect(app.filters.tenantId).toBe('acme');
    }));

  it('is not changed through the objects that went in or came out', () =>
    inRequest(async () => {
      const params = { titles: ['memo'] };
      app.filters.enable('listed');
      app.filters.setParams('listed', params);

      params.titles.push('plan');
      params.titles = [];
      Reflect.set(app.filters.params('listed'), 'titles', []);

      expect(await visible()).toEqual([COLLEAGUES]);
    }));
});

describe('outside any context', () => {
  it.each<[string, (filters: GlobalFilters) => unknown]>([
    ['disable', (f) => f.disable('active')],
    ['enable', (f) => f.enable('active')],
    ['setParams', (f) => f.setParams('active', { active: false })],
    ['disableAll', (f) => f.disableAll()],
    ['enableAll', (f) => f.enableAll()],
    ['reset', (f) => f.reset()],
  ])('%s throws instead of changing the whole application', (_, change) => {
    expect(() => change(app.filters)).toThrow(expect.objectContaining({ code: 'NO_CONTEXT' }));
  });
});

describe('when', () => {
  it.each<[string, (filters: GlobalFilters) => unknown]>([
    ['enable', (f) => f.enable('ownNotes')],
    ['enableAll', (f) => [f.enableAll(), f.disable('titled'), f.disable('listed')]],
  ])('keeps a filter off after %s', async (_, change) => {
    const read = async () => {
      change(app.filters);
      return [app.filters.isEnabled('ownNotes'), await visible()];
    };

    expect(await inRequest(read, { isAdmin: true })).toEqual([false, [LIVE, COLLEAGUES]]);
    expect(await inRequest(read, { isAdmin: false })).toEqual([true, [LIVE]]);
  });

  it('keeps a filter off that a query asks for, and needs none of its parameters', async () => {
    const rows = await inRequest(() => visible(['ownNotes']), { isAdmin: true, userId: undefined });
    expect(rows).toEqual([LIVE, COLLEAGUES]);
  });
});

describe('an unknown filter name', () => {
  it.each<[string, (filters: GlobalFilters) => unknown]>([
    ['disable', (f) => f.disable('softdelete')],
    ['enable', (f) => f.enable('softdelete')],
    ['setParams', (f) => f.setParams('softdelete', {})],
    ['isEnabled', (f) => f.isEnabled('softdelete')],
    ['params', (f) => f.params('softdelete')],
    ['defaults.disable', (f) => f.defaults.disable('softdelete')],
    ['defaults.setParams', (f) => f.defaults.setParams('softdelete', {})],
    ['run with disable', (f) => f.run({ disable: ['softdelete'] }, visible)],
    ['run with enable', (f) => f.run({ enable: ['softdelete'] }, visible)],
    ['run with params', (f) => f.run({ params: { softdelete: {} } }, visible)],
    ['a query option', () => visible({ softdelete: false })],
    ['a query option list', () => visible(['softdelete'])],
  ])('in %s throws and lists the known names', async (_, use) => {
    const failure = inRequest(() => use(app.filters));

    await expect(failure).rejects.toMatchObject({ code: 'UNKNOWN_FILTER' });
    for (const name of ['softdelete', 'softDelete', 'ownNotes']) await expect(failure).rejects.toThrow(name);
    expect(app.sql).toEqual([]);
  });
});
