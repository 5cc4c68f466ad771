import { InjectRepository, MikroOrmModule } from '@mikro-orm/nestjs';
import { EntityManager, type EntityRepository, MikroORM } from '@mikro-orm/postgresql';
import { Controller, Get, Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  fromClaim,
  GlobalFilterError,
  GlobalFilters,
  GlobalFiltersModule,
  softDeleteFilter,
} from 'nestjs-mikro-orm-filters';
import {
  asTenant,
  builtInFilters,
  NotesController,
  ok,
  ormModule,
  useApplications,
} from './support/applications.js';
import { Note, NoteRepository, titles, titlesOf, useNotesDatabase } from './support/notes.js';

const databaseUrl = useNotesDatabase();
const start = useApplications();
const imports = () => [ormModule(databaseUrl()), GlobalFiltersModule.forRoot({ filters: builtInFilters() })];

describe('forRoot', () => {
  it('filters the injected EntityManager with no other set-up', async () => {
    const { get } = await start({ imports: imports(), controllers: [NotesController] });

    expect(await get('/notes', asTenant('acme'))).toEqual(ok(['acme live']));
    expect(await get('/notes', asTenant('globex'))).toEqual(ok(['globex live']));
  });

  it('filters injected repositories, custom repositories and forks', async () => {
    @Controller()
    class ReadersController {
      constructor(
        @InjectRepository(Note) private readonly injected: EntityRepository<Note>,
        private readonly custom: NoteRepository,
        private readonly orm: MikroORM,
      ) {}

      @Get()
      async read() {
        return {
          injected: titlesOf(await this.injected.findAll()),
          custom: await this.custom.titlesByBuilder(),
          fork: await titles(this.orm.em.fork()),
        };
      }
    }
    const { get } = await start({
      imports: [...imports(), MikroOrmModule.forFeature([Note])],
      controllers: [ReadersController],
    });

    for (const tenant of ['acme', 'globex']) {
      const own = [`${tenant} live`];
      expect(await get('/', asTenant(tenant))).toEqual(ok({ injected: own, custom: own, fork: own }));
    }
  });

  it('offers GlobalFilters to a module that does not import it', async () => {
    @Controller()
    class TenantController {
      constructor(private readonly filters: GlobalFilters) {}

      @Get()
      read() {
        return { tenantId: this.filters.tenantId };
      }
    }
    @Module({ controllers: [TenantController] })
    class FeatureModule {}
    const { get } = await start({ imports: [FeatureModule, ...imports()] });

    expect(await get('/', asTenant('acme'))).toEqual(ok({ tenantId: 'acme' }));
  });

  it('works in an application that serves no HTTP', async () => {
    @Module({ imports: imports() })
    class WorkerModule {}
    const worker = await NestFactory.createApplicationContext(WorkerModule, {
      logger: false,
      abortOnError: false,
    });
    try {
      const em = worker.get(EntityManager);

      expect(await worker.get(GlobalFilters).runAsTenant('acme', () => titles(em))).toEqual(['acme live']);
      await expect(titles(em.fork())).rejects.toMatchObject({ code: 'MISSING_TENANT' });
      await expect(titles(em.fork())).rejects.toBeInstanceOf(GlobalFilterError);
    } finally {
      await worker.close();
    }
  });

  it.each([
    ['UNKNOWN_FILTER', () => builtInFilters().slice(0, 2)],
    ['DUPLICATE_FILTER', () => [...builtInFilters(), softDeleteFilter()]],
    ['MISSING_PROPERTY', () => builtInFilters({ property: 'organisation' })],
  ])('stops the boot with %s', async (code, filters) => {
    const boot = async () =>
      start({ imports: [ormModule(databaseUrl()), GlobalFiltersModule.forRoot({ filters: filters() })] });

    await expect(boot()).rejects.toMatchObject({ code });
  });

  it('refuses queries when the module was left out', async () => {
    const { app } = await start({ imports: [ormModule(databaseUrl())] });

    await expect(titles(app.get(EntityManager).fork())).rejects.toMatchObject({ code: 'NOT_ATTACHED' });
  });
});

describe('forRootAsync', () => {
  it('builds its options from injected providers', async () => {
    @Injectable()
    class Settings {
      readonly bypassed: string[] = [];

      tenantClaim() {
        return Promise.resolve('workspace');
      }
    }
    @Module({ providers: [Settings], exports: [Settings] })
    class SettingsModule {}

    const { app, get } = await start({
      imports: [
        ormModule(databaseUrl()),
        GlobalFiltersModule.forRootAsync({
          imports: [SettingsModule],
          inject: [Settings],
          useFactory: async (settings: Settings) => ({
            filters: builtInFilters({ resolve: fromClaim(await settings.tenantClaim()) }),
            onBypass: ({ filter }) => void settings.bypassed.push(filter),
          }),
        }),
      ],
      controllers: [NotesController],
    });

    const user = JSON.stringify({ workspace: 'globex', org: 'acme' });
    expect(await get('/notes', { 'x-user': user })).toEqual(ok(['globex live']));

    const all = await app.get(GlobalFilters).runAcrossTenants('report', () => titles(app.get(EntityManager)));
    expect(all).toEqual(['acme live', 'globex live']);
    expect(app.get(Settings).bypassed).toEqual(['tenant']);
  });
});
