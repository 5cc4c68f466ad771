import { MikroOrmModule } from '@mikro-orm/nestjs';
import { defineConfig, defineEntity, EntityManager, p } from '@mikro-orm/postgresql';
import { Controller, Delete } from '@nestjs/common';
import { GlobalFiltersModule, softDeleteFilter } from 'nestjs-mikro-orm-filters';
import { ok, useApplications } from '../nest/support/applications.js';
import { useNotesDatabase } from '../nest/support/notes.js';

const Memo = defineEntity({
  name: 'Memo',
  properties: {
    id: p.integer().primary(),
    deletedAt: p.datetime().nullable(),
    deletedBy: p.string().nullable(),
  },
});

@Controller()
class MemosController {
  constructor(private readonly em: EntityManager) {}

  @Delete('memos')
  async remove() {
    await this.em.nativeDelete(Memo, 1);
    await this.em.remove(await this.em.findOneOrFail(Memo, 2)).flush();
    return (await this.em.findAll(Memo, { filters: { softDelete: false } })).map((memo) => memo.deletedBy);
  }
}

const clientUrl = useNotesDatabase([]);
const start = useApplications();

it('a stamp reads the request', async () => {
  const filter = softDeleteFilter({
    entities: [Memo],
    stamps: { deletedBy: ({ request }) => request?.headers['x-clerk'] },
  });
  const { app, send } = await start({
    imports: [
      MikroOrmModule.forRoot(defineConfig({ clientUrl: clientUrl(), entities: [Memo] })),
      GlobalFiltersModule.forRoot({ filters: [filter] }),
    ],
    controllers: [MemosController],
  });
  await app.get(EntityManager).fork().execute(`
    create table memo (id int primary key, deleted_at timestamptz, deleted_by text);
    insert into memo (id) values (1), (2)`);

  expect(await send('/memos', { method: 'DELETE', headers: { 'x-clerk': 'kim' } })).toEqual(
    ok(['kim', 'kim']),
  );
});
