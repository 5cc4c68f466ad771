import {
  cls,
  DELETED,
  FOREIGN,
  COLLEAGUES,
  INACTIVE,
  inRequest,
  LIVE,
  Note,
  useNotes,
} from '../scope/notes.js';
import { ids } from '../scope/use-orm.js';

const { app, visible } = useNotes();
const scope = (tenantId: unknown, filters = {}) => ({ version: 1, tenantId, filters });
const overTheWire = (value: unknown): unknown => JSON.parse(JSON.stringify(value));

describe('capture', () => {
  it('holds the tenant and the narrowest of each switch', async () => {
    const captured = await inRequest(() => {
      app.filters.disable('softDelete', 'active');
      return app.filters.run({ enable: ['active', 'titled'] }, () => app.filters.capture());
    });
    expect(captured).toStrictEqual(scope('acme', { softDelete: false, active: true, titled: true }));
  });

  it('has no tenant where there is none', () => {
    expect(app.filters.capture()).toStrictEqual(scope(null));
  });

  it.each([
    [0, 0],
    ['7', '7'],
    [9007199254740993n, '9007199254740993'],
  ])('is JSON for the tenant %p', async (tenantId, stored) => {
    const captured = await app.filters.runAsTenant(tenantId, () => app.filters.capture());
    expect(overTheWire(captured)).toEqual(scope(stored));
  });

  it('holds no bypass', async () => {
    const { filters } = app;
    await inRequest(async () => {
      expect(await filters.runAcrossTenants('a report', () => filters.capture())).toEqual(scope(null));
      expect(await filters.run({ disable: ['tenant'] }, () => filters.capture())).toEqual(scope('acme'));
    });
  });

  it('holds no parameters', async () => {
    const params = { titled: { title: 'memo' } };
    expect(await inRequest(() => app.filters.run({ params }, () => app.filters.capture()))).toEqual(
      scope('acme'),
    );
  });
});

describe('resume', () => {
  it('opens version 1', async () => {
    // Such values wait in queues across upgrades. Add formats here, and never change this one.
    const stored = '{"version":1,"tenantId":"acme","filters":{"softDelete":false,"titled":true}}';
    expect(await app.filters.resume(JSON.parse(stored), visible)).toEqual([LIVE, DELETED]);
  });

  it('shows what the request saw', async () => {
    const captured = await inRequest(() => (app.filters.disable('active'), app.filters.capture()));
    expect(await app.filters.resume(overTheWire(captured), visible)).toEqual([LIVE, INACTIVE, COLLEAGUES]);
  });

  it('inherits no switch, bypass or CLS value, and leaves them as they were', async () => {
    await inRequest(async () => {
      app.filters.disable('tenant', 'softDelete');
      const before = await visible();
      const inside = await app.filters.resume(scope('globex'), async () => [
        await visible(),
        cls.get('userId'),
      ]);
      expect(inside).toEqual([[FOREIGN], undefined]);
      expect(await visible()).toEqual(before);
    });
  });

  it('does not take the tenant of its caller where it has none', async () => {
    const resumed = () => app.filters.resume(scope(null), visible);
    const missing = { code: 'MISSING_TENANT' };
    await expect(inRequest(resumed)).rejects.toMatchObject(missing);
    await expect(app.filters.runAsTenant('acme', resumed)).rejects.toMatchObject(missing);
    await expect(app.filters.runAcrossTenants('a report', resumed)).rejects.toMatchObject(missing);
    expect(app.sql).toEqual([]);
  });

  it('has an identity map of its own', async () => {
    const load = () => app.orm.em.findOneOrFail(Note, LIVE);
    await app.filters.resume(scope('acme'), async () => {
      const note = await load();
      expect(await load()).toBe(note);
      expect(await app.filters.resume(scope('acme'), load)).not.toBe(note);
    });
  });

  it('can be captured again, and survives reset()', async () => {
    const captured = scope('acme', { active: false });
    expect(await app.filters.resume(captured, () => (app.filters.reset(), app.filters.capture()))).toEqual(
      captured,
    );
  });

  it('passes over a filter that is off and no longer exists', async () => {
    const notes = await app.filters.resume(scope('globex', { retired: false }), () =>
      app.orm.em.findAll(Note),
    );
    expect(ids(notes)).toEqual([FOREIGN]);
  });

  it.each([
    ['undefined', undefined],
    ['null', null],
    ['unparsed JSON', JSON.stringify(scope('acme'))],
    ['a list', [scope('acme')]],
    ['no version', { tenantId: 'acme', filters: {} }],
    ['a later version', { ...scope('acme'), version: 2 }],
    ['no tenantId', { version: 1, filters: {} }],
    ['no filters', { version: 1, tenantId: 'acme' }],
    ['a further key', { ...scope('acme'), params: {} }],
    ['an empty tenant', scope('')],
    ['a condition for a tenant', scope({ $ne: null })],
    ['a fraction for a tenant', scope(1.5)],
    ['an oversized tenant', scope('a'.repeat(1000))],
    ['a list of filters', scope('acme', [])],
    ['a switch that is not a boolean', scope('acme', { softDelete: 'false' })],
    ['a bypass', scope('acme', { tenant: false })],
    ['an unknown filter that is on', scope('acme', { retired: true })],
  ])('refuses %s', async (_, captured) => {
    let ran = false;
    await expect(app.filters.resume(captured, () => (ran = true))).rejects.toMatchObject({
      code: 'INVALID_SCOPE',
    });
    expect(ran).toBe(false);
  });
});
