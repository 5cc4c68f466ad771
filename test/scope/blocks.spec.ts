import {
  cls,
  COLLEAGUES,
  DELETED,
  FOREIGN,
  FOREIGN_DELETED,
  INACTIVE,
  inRequest,
  LIVE,
  useNotes,
} from './notes.js';
import { barrier } from './use-orm.js';

const { app, visible } = useNotes();

describe('run', () => {
  it('applies switches and parameters to its block only', () =>
    inRequest(async () => {
      const overrides = {
        disable: ['softDelete'],
        enable: ['listed'],
        params: { listed: { titles: ['plan'] } },
      };

      expect(await app.filters.run(overrides, visible)).toEqual([LIVE, DELETED]);
      expect(await visible()).toEqual([LIVE, COLLEAGUES]);
    }));

  it('nests', () =>
    inRequest(() =>
      app.filters.run({ disable: ['softDelete'] }, async () => {
        expect(await app.filters.run({ disable: ['active'] }, visible)).toEqual([
          LIVE,
          DELETED,
          INACTIVE,
          COLLEAGUES,
        ]);
        expect(await app.filters.run({ enable: ['softDelete'] }, visible)).toEqual([LIVE, COLLEAGUES]);
        expect(await visible()).toEqual([LIVE, DELETED, COLLEAGUES]);
      }),
    ));

  it('works outside a request', async () => {
    const rows = await app.filters.run({ params: { tenant: { tenantId: 'globex' } } }, () => {
      app.filters.disable('softDelete');
      return visible();
    });
    expect(rows).toEqual([FOREIGN, FOREIGN_DELETED]);
  });

  it('undoes with reset only the calls made inside the block', () =>
    inRequest(async () => {
      app.filters.disable('active');
      const rows = await app.filters.run({ disable: ['softDelete'] }, () => {
        app.filters.enable('ownNotes');
        app.filters.reset();
        return visible();
      });
      expect(rows).toEqual([LIVE, DELETED, INACTIVE, COLLEAGUES]);
    }));

  it('does not follow later changes to its argument', () =>
    inRequest(async () => {
      const overrides = { disable: ['softDelete'], params: { active: { active: true } } };
      const rows = await app.filters.run(overrides, () => {
        overrides.disable.push('tenant');
        overrides.params.active.active = false;
        return visible();
      });
      expect(rows).toEqual([LIVE, DELETED, COLLEAGUES]);
    }));
});

type Block = <T>(work: () => T | Promise<T>) => Promise<T>;

describe.each<[string, Block]>([
  ['run', (work) => app.filters.run({ disable: ['softDelete'] }, work)],
  ['runAsTenant', (work) => app.filters.runAsTenant('globex', work)],
  ['runAcrossTenants', (work) => app.filters.runAcrossTenants('report', work)],
])('a block of %s', (_, block) => {
  const failure = new Error('failed');

  it('resolves to the value of a plain or an async callback', async () => {
    await expect(block(() => 1)).resolves.toBe(1);
    await expect(block(() => Promise.resolve(2))).resolves.toBe(2);
  });

  it.each<[string, () => unknown]>([
    ['rejection', () => Promise.reject(failure)],
    [
      'throw',
      () => {
        throw failure;
      },
    ],
  ])('passes on a %s and restores the scope', (_, work) =>
    inRequest(async () => {
      await expect(block(work)).rejects.toBe(failure);
      expect(await visible()).toEqual([LIVE, COLLEAGUES]);
    }),
  );

  it('inherits the switches and CLS values of the request', () =>
    inRequest(async () => {
      app.filters.disable('active');
      expect(await block(() => [app.filters.isEnabled('active'), cls.get<number>('userId')])).toEqual([
        false,
        1,
      ]);
    }));

  it('keeps the switches made inside it', () =>
    inRequest(async () => {
      const inside = await block(() => {
        app.filters.disable('active');
        return app.filters.isEnabled('active');
      });
      expect([inside, app.filters.isEnabled('active')]).toEqual([false, true]);
    }));
});

describe('work that runs at once', () => {
  it('keeps blocks apart from each other and from their request', () =>
    inRequest(async () => {
      const allStarted = barrier(5);
      const read = (disabled?: string) => async () => {
        if (disabled) app.filters.disable(disabled);
        await allStarted();
        return visible();
      };

      expect(
        await Promise.all([
          app.filters.run({ disable: ['softDelete'] }, read()),
          app.filters.run({}, read('active')),
          app.filters.runAsTenant('globex', read('softDelete')),
          app.filters.runAcrossTenants('report', read()),
          read()(),
        ]),
      ).toEqual([
        [LIVE, DELETED, COLLEAGUES],
        [LIVE, INACTIVE, COLLEAGUES],
        [FOREIGN, FOREIGN_DELETED],
        [LIVE, COLLEAGUES, FOREIGN],
        [LIVE, COLLEAGUES],
      ]);
    }));

  it('keeps requests apart', async () => {
    const allStarted = barrier(2);
    const read = (disabled: string) => async () => {
      app.filters.disable(disabled);
      await allStarted();
      return visible();
    };

    expect(
      await Promise.all([inRequest(read('active')), inRequest(read('softDelete'), { org: 'globex' })]),
    ).toEqual([
      [LIVE, INACTIVE, COLLEAGUES],
      [FOREIGN, FOREIGN_DELETED],
    ]);
  });

  it('keeps the scope of a block for work that outlives it', () =>
    inRequest(async () => {
      const blockEnded = barrier(2);
      const [late] = await app.filters.runAsTenant('globex', () => [blockEnded().then(() => visible())]);
      await blockEnded();

      expect(await late).toEqual([FOREIGN]);
    }));
});
