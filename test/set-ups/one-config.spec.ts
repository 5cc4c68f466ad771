import { Utils } from '@mikro-orm/core';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { defineConfig, MikroORM, PostgreSqlDriver } from '@mikro-orm/postgresql';
import { ModulesContainer } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import {
  activeFilter,
  attachGlobalFilters,
  fromHeader,
  getGlobalFilters,
  GlobalFilter,
  GlobalFilters,
  GlobalFiltersModule,
  softDeleteFilter,
  tenantFilter,
  withGlobalFilters,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import { provideGlobalFilters } from 'nestjs-mikro-orm-filters/testing';
import manifest from '../../package.json' with { type: 'json' };
import {
  asTenant,
  builtInFilters,
  NotesController,
  ok,
  useApplications,
} from '../nest/support/applications.js';
import { Folder, Note, titles, useNotesDatabase } from '../nest/support/notes.js';

const databaseUrl = useNotesDatabase();
const start = useApplications();
const plainConfig = () => defineConfig({ clientUrl: databaseUrl(), entities: [Folder, Note] });
const config = (options = {}) => withGlobalFilters(plainConfig(), { filters: builtInFilters(), ...options });

describe('withGlobalFilters', () => {
  it.each([
    ['MikroORM.init', () => MikroORM.init(config())],
    ['new MikroORM', async () => new MikroORM(config())],
  ])('gives the filters to an ORM from %s', async (_, init) => {
    await using orm = await init();

    expect(await getGlobalFilters(orm.em.fork()).runAsTenant('acme', () => titles(orm.em))).toEqual([
      'acme live',
    ]);
    await expect(titles(orm.em.fork())).rejects.toMatchObject({ code: 'MISSING_TENANT' });
  });

  it('fails the start for a mistake in the model, and for a config that is wrapped twice', async () => {
    await expect(MikroORM.init(config({ filters: [tenantFilter()] }))).rejects.toMatchObject({
      code: 'UNKNOWN_FILTER',
    });
    await expect(MikroORM.init(withGlobalFilters(config(), { filters: builtInFilters() }))).rejects.toThrow(
      'already attached',
    );
  });

  it('starts without entities, as some commands of the CLI do', async () => {
    const empty = { ...plainConfig(), entities: [], discovery: { warnWhenNoEntities: false } };
    await using orm = await MikroORM.init(
      withGlobalFilters(empty, { filters: [activeFilter({ entities: [Note] })] }),
    );

    expect(getGlobalFilters(orm.em).isEnabled('active')).toBe(true);
  });

  it('is what getGlobalFilters asks for on another ORM', async () => {
    await using orm = await MikroORM.init(plainConfig());

    expect(() => getGlobalFilters(orm.em)).toThrow('withGlobalFilters');
  });
});

describe("Nest's module on such a config", () => {
  const controllers = [NotesController];
  const orm = (options = {}) =>
    MikroOrmModule.forRootAsync({ driver: PostgreSqlDriver, useFactory: async () => config(options) });

  it.each([
    ['no options', () => GlobalFiltersModule.forRoot()],
    ['an equal list', () => GlobalFiltersModule.forRoot({ filters: builtInFilters() })],
    ['a factory without filters', () => GlobalFiltersModule.forRootAsync({ useFactory: () => ({}) })],
  ])("serves requests with %s, and keeps the config's `onBypass` and `strict`", async (_, module) => {
    const reasons: string[] = [];
    const onBypass = ({ reason }: { reason: string }) => reasons.push(reason);
    const { app, get } = await start({ imports: [orm({ onBypass, strict: true }), module()], controllers });
    const { em } = app.get(MikroORM);
    const [late] = await app
      .get(GlobalFilters)
      .runAcrossTenants('why', () => [new Promise(setImmediate).then(() => titles(em))]);

    await expect(late).rejects.toMatchObject({ code: 'SCOPE_ENDED' });
    expect(await get('/notes', asTenant('acme'))).toEqual(ok(['acme live']));
    expect([reasons, getGlobalFilters(em)]).toEqual([['why'], app.get(GlobalFilters)]);
  });

  it("replaces the config's filters with those of a factory, which can inject what they need", async () => {
    const useFactory = ({ em }: MikroORM) => ({
      filters: builtInFilters({
        resolve: fromHeader('x-org'),
        verify: async (id) => id === 'acme' && (await em.count(Folder)) > 0,
      }),
    });
    const { get } = await start({
      imports: [orm(), GlobalFiltersModule.forRootAsync({ inject: [MikroORM], useFactory })],
      controllers,
    });

    expect(await get('/notes', { 'x-org': 'acme' })).toEqual(ok(['acme live']));
    expect(await get('/notes', { 'x-org': 'globex' })).toMatchObject({ status: 403 });
  });

  it("fails the boot if its list lacks one of the config's filters, or if neither has any", async () => {
    const fewer = GlobalFiltersModule.forRoot({ filters: [tenantFilter(), softDeleteFilter()] });

    await expect(start({ imports: [orm(), fewer] })).rejects.toThrow(
      "'active', which the module's `filters` lack",
    );
    await expect(
      start({ imports: [MikroOrmModule.forRoot(plainConfig()), GlobalFiltersModule.forRoot()] }),
    ).rejects.toThrow('withGlobalFilters');
  });
});

describe('an unsupported version', () => {
  const { peerDependencies } = manifest;

  async function replacing(
    target: object,
    key: string,
    replacement: PropertyDescriptor | undefined,
    work: () => void,
  ) {
    const original = Object.getOwnPropertyDescriptor(target, key)!;
    Reflect.deleteProperty(target, key);
    try {
      if (replacement) Object.defineProperty(target, key, { ...original, ...replacement });
      work();
    } finally {
      Object.defineProperty(target, key, original);
    }
  }

  it.each(['6.6.2', '7.1.15', '7.2.0', '7.3.0', '8.0.0'])(
    'of MikroORM, %s, gets one message with the range',
    (version) =>
      replacing(Utils, 'getORMVersion', { value: () => version }, () => {
        const message = `needs MikroORM ${peerDependencies['@mikro-orm/core']}, but ${version} is installed`;

        expect(() => GlobalFilter('tenant')(class {})).toThrow(message);
        expect(() => attachGlobalFilters({} as never, { filters: [] })).toThrow(message);
        expect(() => withGlobalFilters({}, { filters: [] })).toThrow(message);
        expect(() => withRowLevelSecurity({}, [])).toThrow(message);
      }),
  );

  it('of Nest gets one too', () =>
    replacing(ModulesContainer.prototype, 'getRpcTargetRegistry', undefined, () =>
      expect(() => GlobalFiltersModule.forRoot()).toThrow(
        `needs Nest ${peerDependencies['@nestjs/core']}, but`,
      ),
    ));
});

describe('provideGlobalFilters', () => {
  const standIn = async (options?: Parameters<typeof provideGlobalFilters>[0]) =>
    (await Test.createTestingModule({ providers: [provideGlobalFilters(options)] }).compile()).get(
      GlobalFilters,
    );

  it('gives a service with a tenant, blocks and switches, without an ORM', async () => {
    const reasons: string[] = [];
    const filters = await standIn({ tenantId: 'acme', onBypass: ({ reason }) => reasons.push(reason) });
    filters.disable('softDelete');
    const state = () => [filters.tenantId, filters.isEnabled('softDelete')];

    expect([
      state(),
      await filters.runAsTenant('globex', state),
      await filters.runAcrossTenants('why', state),
    ]).toEqual([
      ['acme', false],
      ['globex', false],
      [undefined, false],
    ]);
    expect([filters.bind(state)(), filters.capture(), reasons]).toEqual([
      ['acme', false],
      { version: 1, tenantId: 'acme', filters: { softDelete: false } },
      ['why'],
    ]);
    expect(() => filters.disable('misspelt')).toThrow('Unknown filter');
  });

  it("takes the application's filters and `setTenant`, and keeps nothing from one test to the next", async () => {
    const filters = await standIn({
      filters: [tenantFilter({ entities: [Note], verify: (id) => id === 'acme' })],
    });

    await expect(filters.setTenant('globex')).rejects.toMatchObject({ code: 'FORBIDDEN_TENANT' });
    await filters.setTenant('acme');
    expect([filters.tenantId, (await standIn()).tenantId]).toEqual(['acme', undefined]);
  });
});
