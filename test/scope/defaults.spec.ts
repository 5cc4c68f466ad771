import { COLLEAGUES, DELETED, FOREIGN, INACTIVE, inRequest, LIVE, Note, useNotes } from './notes.js';

// Defaults last as long as the ORM, so each suite has its own.

describe('application defaults', () => {
  const { app, visible } = useNotes();

  it('hold for every later request until changed again', async () => {
    app.filters.defaults.disable('active');
    expect(await inRequest(visible)).toEqual([LIVE, INACTIVE, COLLEAGUES]);
    expect(await app.filters.runAsTenant('acme', visible)).toEqual([LIVE, INACTIVE, COLLEAGUES]);

    app.filters.defaults.enable('active');
    expect(await inRequest(visible)).toEqual([LIVE, COLLEAGUES]);
  });

  it('reach a request that is under way, and survive its reset', () =>
    inRequest(async () => {
      app.filters.disable('softDelete');
      expect(await visible()).toEqual([LIVE, DELETED, COLLEAGUES]);

      app.filters.defaults.disable('active');
      expect(await visible()).toEqual([LIVE, DELETED, INACTIVE, COLLEAGUES]);

      app.filters.reset();
      expect(await visible()).toEqual([LIVE, INACTIVE, COLLEAGUES]);
    }));
});

describe('precedence', () => {
  const { app, visible } = useNotes();

  it('lets the narrowest switch win', async () => {
    const state = async () => {
      const filter = app.filters.explain(Note).filters.find(({ name }) => name === 'active');
      return [filter?.decidedBy, (await visible()).includes(INACTIVE)];
    };

    await inRequest(async () => {
      expect(await state()).toEqual(['definition', false]);
      app.filters.defaults.disable('active');
      expect(await state()).toEqual(['application', true]);
      app.filters.enable('active');
      expect(await state()).toEqual(['request', false]);
      await app.filters.run({ disable: ['active'] }, async () => {
        expect(await state()).toEqual(['block', true]);
        expect(await visible({ active: true })).toEqual([LIVE, COLLEAGUES]);
      });
    });
  });

  it('lets the narrowest parameter win, name by name', async () => {
    app.filters.defaults.setParams('titled', { author: 2 });

    await inRequest(async () => {
      expect(app.filters.params('titled')).toEqual({ title: 'plan', author: 2 });
      app.filters.setParams('titled', { title: 'request' });
      expect(app.filters.params('titled')).toEqual({ title: 'request', author: 2 });
      await app.filters.run({ params: { titled: { title: 'block' } } }, async () => {
        expect(app.filters.params('titled')).toEqual({ title: 'block', author: 2 });
        expect(await visible({ titled: { title: 'memo' } })).toEqual([COLLEAGUES]);
      });
    });
  });
});

describe('a protected filter that is off by default', () => {
  const { app, visible } = useNotes();

  it('is reported once, and is back on inside runAsTenant', async () => {
    app.filters.defaults.disable('tenant');

    expect(await visible()).toEqual([LIVE, COLLEAGUES, FOREIGN]);
    expect(await app.filters.runAsTenant('globex', visible)).toEqual([FOREIGN]);
    expect(app.bypasses).toMatchObject([{ filter: 'tenant' }]);
  });
});
