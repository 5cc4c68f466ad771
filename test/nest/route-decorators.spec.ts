import { EntityManager } from '@mikro-orm/postgresql';
import { type CanActivate, Controller, Get, Injectable, type Type, UseGuards } from '@nestjs/common';
import { DisableFilters, EnableFilters, GlobalFilters, GlobalFiltersModule } from 'nestjs-mikro-orm-filters';
import {
  asTenant,
  builtInFilters,
  NotesController,
  ok,
  ormModule,
  useApplications,
} from './support/applications.js';
import { titles, useNotesDatabase } from './support/notes.js';

const databaseUrl = useNotesDatabase();
const start = useApplications();

const acme = asTenant('acme');
const live = ['acme live'];
const withDeleted = ['acme live', 'acme deleted'];

async function serve(...controllers: Type[]) {
  const bypasses: { filter: string; place: string }[] = [];
  const filtersModule = GlobalFiltersModule.forRoot({
    filters: builtInFilters(),
    onBypass: ({ filter, place }) => void bypasses.push({ filter, place }),
  });
  return { bypasses, ...(await start({ imports: [ormModule(databaseUrl()), filtersModule], controllers })) };
}

@Injectable()
class Reader {
  constructor(
    protected readonly em: EntityManager,
    protected readonly filters: GlobalFilters,
  ) {}
}

@Injectable()
class HideDeletedGuard extends Reader implements CanActivate {
  canActivate() {
    this.filters.enable('softDelete');
    return true;
  }
}

@Controller('trash')
@DisableFilters('softDelete')
class TrashController extends Reader {
  @Get()
  list() {
    return titles(this.em);
  }

  @Get('enabled')
  @EnableFilters('softDelete')
  enabled() {
    return titles(this.em);
  }

  @Get('inactive-too')
  @DisableFilters('active')
  inactiveToo() {
    return titles(this.em);
  }

  @Get('guarded')
  @UseGuards(HideDeletedGuard)
  guarded() {
    return titles(this.em);
  }

  @Get('layers')
  async layers() {
    const route = await titles(this.em);
    this.filters.enable('softDelete');
    const request = await titles(this.em);
    const [block, query] = await this.filters.run({ disable: ['softDelete'] }, async () => [
      await titles(this.em),
      await titles(this.em, { softDelete: true }),
    ]);
    const afterBlock = await titles(this.em);
    this.filters.reset();
    return { route, request, block, query, afterBlock, afterReset: await titles(this.em) };
  }
}

@Controller('strict')
@EnableFilters('softDelete')
class StrictController extends Reader {
  @Get()
  list() {
    return titles(this.em);
  }

  @Get('several')
  @DisableFilters('softDelete', 'active')
  several() {
    return titles(this.em);
  }

  @Get('stacked')
  @DisableFilters('softDelete')
  @DisableFilters('active')
  stacked() {
    return titles(this.em);
  }

  @Get('all-tenants')
  @DisableFilters('tenant')
  async allTenants() {
    await titles(this.em);
    return titles(this.em);
  }
}

describe('route decorators', () => {
  it('hold for their own controller and no other', async () => {
    const { get } = await serve(TrashController, NotesController);

    expect(await get('/trash', acme)).toEqual(ok(withDeleted));
    expect(await get('/notes', acme)).toEqual(ok(live));
  });

  it.each([
    ['a handler enables what its controller disables', '/trash/enabled', live],
    ['a handler disables what its controller enables', '/strict/several', [...withDeleted, 'acme inactive']],
    ['a handler adds to its controller', '/trash/inactive-too', [...withDeleted, 'acme inactive']],
    ['two on one handler add up', '/strict/stacked', [...withDeleted, 'acme inactive']],
    ['a call in a guard wins, though it comes first', '/trash/guarded', live],
  ])('%s', async (_, path, expected) => {
    const { get } = await serve(TrashController, StrictController);

    expect(await get(path, acme)).toEqual(ok(expected));
  });

  it('are inherited from a base controller', async () => {
    @Controller('bin')
    class BinController extends TrashController {}
    const { get } = await serve(BinController);

    expect(await get('/bin', acme)).toEqual(ok(withDeleted));
    expect(await get('/bin/enabled', acme)).toEqual(ok(live));
  });

  it('yield to the request, which yields to a block, which yields to a query', async () => {
    const { get } = await serve(TrashController);

    expect(await get('/trash/layers', acme)).toEqual(
      ok({
        route: withDeleted,
        request: live,
        block: withDeleted,
        query: live,
        afterBlock: live,
        afterReset: withDeleted,
      }),
    );
  });

  it("win over the application's defaults", async () => {
    const { app, get } = await serve(StrictController, NotesController);
    app.get(GlobalFilters).defaults.disable('softDelete');

    expect(await get('/notes', acme)).toEqual(ok(withDeleted));
    expect(await get('/strict', acme)).toEqual(ok(live));
  });

  it('report a protected filter to onBypass once for each request', async () => {
    const { get, bypasses } = await serve(StrictController);
    const bypass = { filter: 'tenant', place: 'StrictController.allTenants' };

    expect(await get('/strict/all-tenants', acme)).toEqual(ok(['acme live', 'globex live']));
    expect(await get('/strict/all-tenants')).toEqual(ok(['acme live', 'globex live']));
    await get('/strict/several', acme);

    expect(bypasses).toEqual([bypass, bypass]);
  });

  it('stop the boot when a handler names an unknown filter', async () => {
    @Controller()
    class TypoController {
      @Get()
      @DisableFilters('softDeleet')
      list() {
        return [];
      }
    }
    const boot = serve(TypoController);

    await expect(boot).rejects.toMatchObject({ code: 'UNKNOWN_FILTER' });
    for (const part of ['softDeleet', 'TypoController.list', 'softDelete'])
      await expect(boot).rejects.toThrow(part);
  });

  it('stop the boot when a controller names an unknown filter', async () => {
    @Controller()
    @EnableFilters('activ')
    class TypoController extends NotesController {}

    await expect(serve(TypoController)).rejects.toMatchObject({ code: 'UNKNOWN_FILTER' });
  });
});
