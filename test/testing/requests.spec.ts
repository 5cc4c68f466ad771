import { EntityManager } from '@mikro-orm/postgresql';
import { Test } from '@nestjs/testing';
import { fromHeader, GlobalFilters, GlobalFiltersModule } from 'nestjs-mikro-orm-filters';
import { asTenant } from 'nestjs-mikro-orm-filters/testing';
import request from 'supertest';
import { builtInFilters, NotesController, ormModule } from '../nest/support/applications.js';
import { titles, useNotesDatabase } from '../nest/support/notes.js';

const clientUrl = useNotesDatabase();

it('a request that a test sends finds its own tenant, though its server starts inside the test', async () => {
  const filters = builtInFilters({ resolve: fromHeader('x-tenant', { trusted: true }) });
  const module = await Test.createTestingModule({
    imports: [ormModule(clientUrl()), GlobalFiltersModule.forRoot({ filters })],
    controllers: [NotesController],
  }).compile();
  const app = module.createNestApplication();

  await asTenant(app.get(GlobalFilters), 'acme', async () => {
    await app.listen(0, '127.0.0.1');
    const get = () => request(app.getHttpServer()).get('/notes');
    expect((await get().set('x-tenant', 'globex')).body).toEqual(['globex live']);
    expect((await get()).body).toMatchObject({ code: 'MISSING_TENANT' });
    expect(await titles(app.get(EntityManager))).toEqual(['acme live']);
  })().finally(() => app.close());
});
