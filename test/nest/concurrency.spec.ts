import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get, Param, Query } from '@nestjs/common';
import { DisableFilters, GlobalFilters, GlobalFiltersModule } from 'nestjs-mikro-orm-filters';
import {
  asTenant,
  builtInFilters,
  ok,
  ormModule,
  platforms,
  useApplications,
} from './support/applications.js';
import { Folder, titles, titlesOf, useNotesDatabase } from './support/notes.js';

const tenants = Array.from({ length: 20 }, (_, index) => `tenant-${String(index)}`);
const databaseUrl = useNotesDatabase(tenants);
const start = useApplications();

const rows = (tenant: string, ...kinds: string[]) => kinds.map((kind) => `${tenant} ${kind}`);

/** For each override: the rows under it, then the rows that the same request reads afterwards. */
const expectations: Record<string, (own: string, other: string) => [string[], string[]]> = {
  none: (own) => [rows(own, 'live'), rows(own, 'live')],
  route: (own) => [rows(own, 'live', 'deleted'), rows(own, 'live', 'deleted')],
  disable: (own) => [rows(own, 'live', 'inactive'), rows(own, 'live', 'inactive')],
  disableAll: (own) => [rows(own, 'live', 'deleted', 'inactive'), rows(own, 'live', 'deleted', 'inactive')],
  setParams: (own) => [rows(own, 'deleted'), rows(own, 'deleted')],
  block: (own) => [rows(own, 'inactive'), rows(own, 'live')],
  query: (own) => [rows(own, 'live', 'deleted'), rows(own, 'live')],
  cached: (own) => [rows(own, 'live'), rows(own, 'live')],
  runAsTenant: (own, other) => [rows(other, 'live'), rows(own, 'live')],
  runAcrossTenants: (own) => [tenants.flatMap((tenant) => rows(tenant, 'live')), rows(own, 'live')],
};

/** Holds every caller until `size` have arrived. */
function createBarrier(size: number) {
  const { promise, resolve } = Promise.withResolvers<undefined>();
  let arrived = 0;
  return () => {
    if (++arrived === size) resolve(undefined);
    return promise;
  };
}

it.each(platforms)('answers 200 concurrent requests from 20 tenants exactly, on %s', async (platform) => {
  const calls = Object.entries(expectations).flatMap(([override, expected]) =>
    tenants.map((own, index) => {
      const other = tenants[(index + 1) % tenants.length];
      return { own, path: `/${override}?other=${other}`, expected: ok(expected(own, other)) };
    }),
  );
  // No request queries until all of them have put their override in place.
  const allInFlight = createBarrier(calls.length);

  @Controller()
  class MixedController {
    constructor(
      private readonly em: EntityManager,
      private readonly filters: GlobalFilters,
    ) {}

    @Get('route')
    @DisableFilters('softDelete')
    route() {
      return this.read('none', '');
    }

    @Get(':override')
    async read(@Param('override') override: string, @Query('other') other: string) {
      const first = await this.readUnder(override, other);
      const folder = await this.em.findOneOrFail(Folder, 1, { populate: ['notes'] });
      return [first, titlesOf(folder.notes.getItems())];
    }

    private async readUnder(override: string, other: string) {
      const read = async () => {
        await allInFlight();
        return titles(this.em, override === 'query' ? { softDelete: false } : undefined);
      };
      switch (override) {
        case 'disable':
          this.filters.disable('active');
          break;
        case 'disableAll':
          this.filters.disableAll();
          break;
        case 'setParams':
          this.filters.setParams('softDelete', { deleted: true });
          break;
        case 'block':
          return this.filters.run({ params: { active: { active: false } } }, read);
        case 'runAsTenant':
          return this.filters.runAsTenant(other, read);
        case 'runAcrossTenants':
          return this.filters.runAcrossTenants('report', read);
        case 'cached': {
          await allInFlight();
          const folder = await this.em.findOneOrFail(Folder, 1, {
            populate: ['notes'],
            cache: ['folder', 60_000],
          });
          return titlesOf(folder.notes.getItems());
        }
      }
      return read();
    }
  }

  const { get } = await start(
    {
      imports: [ormModule(databaseUrl()), GlobalFiltersModule.forRoot({ filters: builtInFilters() })],
      controllers: [MixedController],
    },
    platform,
  );
  const responses = await Promise.all(calls.map(({ path, own }) => get(path, asTenant(own))));

  expect(responses).toHaveLength(200);
  expect(responses).toEqual(calls.map(({ expected }) => expected));
});
