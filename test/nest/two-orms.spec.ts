import { InjectEntityManager, MikroOrmModule } from '@mikro-orm/nestjs';
import type { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get } from '@nestjs/common';
import {
  defineFilter,
  DisableFilters,
  fromClaim,
  getGlobalFiltersToken,
  type GlobalFilters,
  GlobalFiltersModule,
  InjectGlobalFilters,
} from 'nestjs-mikro-orm-filters';
import { asUser, builtInFilters, ok, ormModule, useApplications } from './support/applications.js';
import { Note, titles, useNotesDatabase } from './support/notes.js';

const mainUrl = useNotesDatabase(['acme', 'globex']);
const archiveUrl = useNotesDatabase(['acme', 'east', 'west']);
const start = useApplications();

@Controller()
class BothController {
  constructor(
    @InjectEntityManager('main') private readonly main: EntityManager,
    @InjectEntityManager('archive') private readonly archive: EntityManager,
    @InjectGlobalFilters('main') private readonly mainFilters: GlobalFilters,
  ) {}

  @Get()
  async read() {
    return { main: await titles(this.main), archive: await titles(this.archive) };
  }

  @Get('disable')
  disable() {
    this.mainFilters.disable('softDelete');
    return this.read();
  }

  @Get('as-globex')
  asGlobex() {
    return this.mainFilters.runAsTenant('globex', () => this.read());
  }

  @Get('across')
  across() {
    return this.mainFilters.runAcrossTenants('report', () => this.read());
  }

  @Get('route')
  @DisableFilters('softDelete', 'notWest')
  route() {
    return this.read();
  }
}

function serve() {
  const notWest = defineFilter({ name: 'notWest', entities: [Note], where: { tenantId: { $ne: 'west' } } });
  return start({
    imports: [
      ormModule(mainUrl(), 'main'),
      ormModule(archiveUrl(), 'archive'),
      MikroOrmModule.forMiddleware(),
      GlobalFiltersModule.forRoot({ contextName: 'main', filters: builtInFilters() }),
      GlobalFiltersModule.forRootAsync({
        contextName: 'archive',
        useFactory: () => ({ filters: [...builtInFilters({ resolve: fromClaim('region') }), notWest] }),
      }),
    ],
    controllers: [BothController],
  });
}

const east = asUser({ org: 'acme', region: 'east' });
const west = asUser({ org: 'globex', region: 'west' });

describe('two ORMs in one application', () => {
  it('each follow their own definitions, on the same entity class', async () => {
    const { get } = await serve();

    expect(await get('/', east)).toEqual(ok({ main: ['acme live'], archive: ['east live'] }));
    expect(await get('/', west)).toEqual(ok({ main: ['globex live'], archive: [] }));
  });

  it.each([
    ['disable', '/disable', ['acme live', 'acme deleted']],
    ['runAsTenant', '/as-globex', ['globex live']],
    ['runAcrossTenants', '/across', ['acme live', 'globex live']],
  ])('keep %s to the ORM whose service was called', async (_, path, main) => {
    const { get } = await serve();

    expect(await get(path, east)).toEqual(ok({ main, archive: ['east live'] }));
  });

  it('keep their defaults apart', async () => {
    const { app, get } = await serve();
    app.get<GlobalFilters>(getGlobalFiltersToken('archive')).defaults.disable('active');

    expect(await get('/', east)).toEqual(
      ok({ main: ['acme live'], archive: ['east live', 'east inactive'] }),
    );
  });

  it('apply a route decorator wherever its filter is defined', async () => {
    const { get } = await serve();

    expect(await get('/route', west)).toEqual(
      ok({ main: ['globex live', 'globex deleted'], archive: ['west live', 'west deleted'] }),
    );
  });
});
