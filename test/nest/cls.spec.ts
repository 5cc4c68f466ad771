import { EntityManager } from '@mikro-orm/postgresql';
import {
  type CanActivate,
  Controller,
  type ExecutionContext,
  Get,
  Injectable,
  UseGuards,
} from '@nestjs/common';
import { ClsModule, type ClsModuleOptions, ClsService, ClsServiceManager } from 'nestjs-cls';
import { DisableFilters, GlobalFilters, GlobalFiltersModule } from 'nestjs-mikro-orm-filters';
import {
  asTenant,
  builtInFilters,
  NotesController,
  ok,
  ormModule,
  requestOf,
  type TestRequest,
  useApplications,
} from './support/applications.js';
import { titles, useNotesDatabase } from './support/notes.js';

const databaseUrl = useNotesDatabase();
const start = useApplications();

const fromCls = () => builtInFilters({ resolve: ({ cls }) => cls.get<string>('org') });

@Injectable()
class StoreTenantGuard implements CanActivate {
  canActivate(context: ExecutionContext) {
    ClsServiceManager.getClsService().set('org', requestOf(context).headers['x-tenant']);
    return true;
  }
}

@Controller()
class OverridesController {
  constructor(
    private readonly em: EntityManager,
    private readonly filters: GlobalFilters,
  ) {}

  @Get('everything')
  @DisableFilters('softDelete')
  everything() {
    this.filters.disable('active');
    return titles(this.em);
  }

  @Get('stored')
  @UseGuards(StoreTenantGuard)
  stored() {
    return titles(this.em);
  }

  @Get('store')
  async store() {
    const read = () => ClsServiceManager.getClsService().get<string>('org');
    return { request: read(), block: await this.filters.run({ disable: ['active'] }, read) };
  }
}

const controllers = [NotesController, OverridesController];
const everything = ['acme live', 'acme deleted', 'acme inactive'];

describe('without a ClsModule', () => {
  it('opens a context for each request', async () => {
    const { get } = await start({
      imports: [ormModule(databaseUrl()), GlobalFiltersModule.forRoot({ filters: builtInFilters() })],
      controllers,
    });

    expect(await get('/everything', asTenant('acme'))).toEqual(ok(everything));
    expect(await get('/notes', asTenant('acme'))).toEqual(ok(['acme live']));
  });

  it('opens it early enough for a guard to store the tenant', async () => {
    const { get } = await start({
      imports: [ormModule(databaseUrl()), GlobalFiltersModule.forRoot({ filters: fromCls() })],
      controllers,
    });

    expect(await get('/stored', { 'x-tenant': 'acme' })).toEqual(ok(['acme live']));
    expect(await get('/stored', { 'x-tenant': 'globex' })).toEqual(ok(['globex live']));
  });

  it('has no context outside a request', async () => {
    const { app } = await start({
      imports: [ormModule(databaseUrl()), GlobalFiltersModule.forRoot({ filters: builtInFilters() })],
    });

    expect(() => {
      app.get(GlobalFilters).disable('active');
    }).toThrow(expect.objectContaining({ code: 'NO_CONTEXT' }) as Error);
  });
});

const storeTenant = (cls: ClsService, request: TestRequest) => {
  cls.set('org', request.headers['x-tenant']);
};
const storeTenantOf = (cls: ClsService, context: ExecutionContext) => {
  storeTenant(cls, requestOf(context));
};

describe.each<[string, ClsModuleOptions]>([
  ['middleware', { middleware: { mount: true, setup: storeTenant } }],
  ['guard', { guard: { mount: true, setup: storeTenantOf } }],
  ['interceptor', { interceptor: { mount: true, setup: storeTenantOf } }],
])("with the application's ClsModule mounted as %s", (_, mounting) => {
  describe.each(['first', 'last'])('and imported %s', (position) => {
    function serve(filters: ReturnType<typeof builtInFilters>) {
      const imports = [
        ClsModule.forRoot({ global: true, ...mounting }),
        ormModule(databaseUrl()),
        GlobalFiltersModule.forRoot({ filters }),
      ];
      return start({ imports: position === 'first' ? imports : imports.reverse(), controllers });
    }

    it("resolves the tenant from the application's store, and leaves the store intact", async () => {
      const { get } = await serve(fromCls());

      expect(await get('/notes', { 'x-tenant': 'acme' })).toEqual(ok(['acme live']));
      expect(await get('/notes', { 'x-tenant': 'globex' })).toEqual(ok(['globex live']));
      expect(await get('/store', { 'x-tenant': 'acme' })).toEqual(ok({ request: 'acme', block: 'acme' }));
    });

    it('keeps fromClaim, route decorators and request overrides working', async () => {
      const { get } = await serve(builtInFilters());

      expect(await get('/everything', asTenant('acme'))).toEqual(ok(everything));
      expect(await get('/notes', asTenant('acme'))).toEqual(ok(['acme live']));
    });
  });
});

it('keeps overrides in a context that the application opens itself', async () => {
  const { app } = await start({
    imports: [
      ClsModule.forRoot(),
      ormModule(databaseUrl()),
      GlobalFiltersModule.forRoot({ filters: fromCls() }),
    ],
  });
  const cls = app.get(ClsService);
  const job = (disabled: string) =>
    cls.run(() => {
      cls.set('org', 'acme');
      app.get(GlobalFilters).disable(disabled);
      return titles(app.get(EntityManager).fork());
    });

  expect(await job('softDelete')).toEqual(['acme live', 'acme deleted']);
  expect(await job('active')).toEqual(['acme live', 'acme inactive']);
});
