import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Delete, Param, Post } from '@nestjs/common';
import { GlobalFiltersModule, SoftDeletes } from 'nestjs-mikro-orm-filters';
import {
  asTenant,
  builtInFilters,
  NotesController,
  ok,
  ormModule,
  platforms,
  useApplications,
} from '../nest/support/applications.js';
import { Note, useNotesDatabase } from '../nest/support/notes.js';

@Controller()
class TrashController {
  constructor(
    private readonly em: EntityManager,
    private readonly softDeletes: SoftDeletes,
  ) {}

  @Delete('notes/:title')
  async remove(@Param('title') title: string) {
    return { count: await this.em.nativeDelete(Note, { title }) };
  }

  @Post('trash/:title')
  async restore(@Param('title') title: string) {
    return { count: await this.softDeletes.restore(Note, { title }) };
  }

  @Delete('trash')
  async purge() {
    return { count: await this.softDeletes.purge(Note, {}) };
  }
}

describe.each(platforms)('SoftDeletes in a Nest application on %s', (platform) => {
  const clientUrl = useNotesDatabase();
  const start = useApplications();

  it("restores and purges within the request's tenant, and answers a conflict with 409", async () => {
    const { app, get, send } = await start(
      {
        imports: [ormModule(clientUrl()), GlobalFiltersModule.forRoot({ filters: builtInFilters() })],
        controllers: [NotesController, TrashController],
      },
      platform,
    );
    const call = (method: string, path: string, tenant = 'acme') =>
      send(path, { method, headers: asTenant(tenant) });
    const sql = (text: string) => app.get(EntityManager).fork().execute(text);
    await sql('create unique index one_each on note (tenant_id) where deleted_at is null and is_active');

    expect(await call('POST', '/trash/acme deleted')).toMatchObject({
      status: 409,
      body: { code: 'CONFLICT' },
    });
    expect(await call('DELETE', '/notes/acme live')).toEqual(ok({ count: 1 }));
    expect((await call('POST', '/trash/globex deleted')).body).toEqual({ count: 0 });
    expect((await call('POST', '/trash/acme deleted')).body).toEqual({ count: 1 });
    expect(await get('/notes', asTenant('acme'))).toEqual(ok(['acme deleted']));

    expect((await send('/trash', { method: 'DELETE' })).status).toBe(401);
    expect(await call('DELETE', '/trash')).toEqual(ok({ count: 1 }));
    expect(await sql('select title from note where deleted_at is not null')).toEqual([
      { title: 'globex deleted' },
    ]);
  });
});
