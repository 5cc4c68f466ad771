import { EntityManager } from '@mikro-orm/postgresql';
import { GlobalFilters, GlobalFiltersModule } from 'nestjs-mikro-orm-filters';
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

// The applications share their definitions and entity classes, where state could leak between them.
const definitions = builtInFilters();

async function serve(filters = definitions) {
  const started = await start({
    imports: [ormModule(databaseUrl()), GlobalFiltersModule.forRoot({ filters })],
    controllers: [NotesController],
  });
  return { ...started, filters: started.app.get(GlobalFilters), em: started.app.get(EntityManager) };
}

describe('two applications in one process', () => {
  it('each follow their own definitions', async () => {
    const byClaim = await serve();
    const fixed = await serve(builtInFilters({ resolve: () => 'globex' }));

    expect(await byClaim.get('/notes', asTenant('acme'))).toEqual(ok(['acme live']));
    expect(await fixed.get('/notes', asTenant('acme'))).toEqual(ok(['globex live']));
  });

  it('keep their defaults apart', async () => {
    const [first, second] = [await serve(), await serve()];
    first.filters.defaults.disable('softDelete');

    expect(await first.get('/notes', asTenant('acme'))).toEqual(ok(['acme live', 'acme deleted']));
    expect(await second.get('/notes', asTenant('acme'))).toEqual(ok(['acme live']));
  });

  it("do not see each other's blocks", async () => {
    const [first, second] = [await serve(), await serve()];

    await first.filters.runAsTenant('acme', async () => {
      first.filters.disable('softDelete');
      await expect(titles(second.em.fork())).rejects.toMatchObject({ code: 'MISSING_TENANT' });

      await second.filters.runAsTenant('globex', async () => {
        expect(await titles(second.em.fork())).toEqual(['globex live']);
        expect(first.filters.tenantId).toBe('acme');
        expect(first.filters.isEnabled('softDelete')).toBe(false);
      });
    });
  });

  it('go on filtering after the other has closed', async () => {
    const [first, second] = [await serve(), await serve()];
    await first.app.close();

    expect(await second.get('/notes', asTenant('globex'))).toEqual(ok(['globex live']));
  });
});
