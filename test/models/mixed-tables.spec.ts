import { Collection } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, PrimaryKey } from '@mikro-orm/decorators/legacy';
import { WithoutGlobalFilter } from 'nestjs-mikro-orm-filters';
import { ids } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach } from './seeds.js';
import { useModel } from './use-model.js';

describe('a single table whose subtypes differ', () => {
  @Entity({ discriminatorColumn: 'kind', abstract: true })
  abstract class Template extends TenantRow {}
  @Entity()
  class Custom extends Template {}
  @Entity({ abstract: true })
  @WithoutGlobalFilter('tenant', 'softDelete')
  abstract class Shared extends Template {}
  @Entity()
  class Stock extends Shared {}
  @Entity()
  class Letter extends TenantRow {
    @ManyToOne(() => Stock) stock!: Stock;
  }

  @Entity()
  class Plan {
    @PrimaryKey({ type: 'string' }) id!: string;
    @ManyToOne(() => Stock) stock!: Stock;
  }

  const model = useModel({
    entities: [Template, Custom, Shared, Stock, Letter, Plan],
    seed: `${oneOfEach('template', { kind: `'custom'` })}
      insert into template (id, tenant_id, name, kind) values ('stock', '-', 'STOCK', 'stock');`,
  });

  const { asAcme, inspect } = model;

  it('writes and links the shared subtype without a tenant, and no other row', async () => {
    const em = () => model.orm.em.fork();
    const upsert = (id: string) =>
      em().upsert(Stock, { id, tenantId: '-', name: 'X', kind: 'stock' } as never);
    await upsert('stock');
    await em().insert(Plan, { id: 'free', stock: 'stock' });
    await expect(upsert('own')).rejects.toMatchObject({ code: 'CONFLICT' });
    await expect(em().insert(Plan, { id: 'paid', stock: 'own' })).rejects.toMatchObject({
      code: 'NOT_FOUND',
    });
    expect(
      await inspect(`select stock_id || name from plan join template on template.id = stock_id`),
    ).toEqual(['stockX']);
  });

  it("keeps a key to the shared subtype from naming another tenant's row", async () => {
    const link = (id: string) => asAcme((em) => em.insert(Letter, { id, name: 'L', stock: id }));
    await link('stock');
    await expect(link('foreign')).rejects.toMatchObject({ code: 'NOT_FOUND' });
    expect(await inspect('select stock_id from letter')).toEqual(['stock']);
  });

  it('finds only the rows of an abstract subtype', async () => {
    expect(ids(await asAcme((em) => em.findAll(Shared)))).toEqual(['stock']);
  });

  it('deletes only the rows of an abstract subtype', async () => {
    await asAcme((em) => em.nativeDelete(Shared, {}));
    expect(await inspect('select id from template')).toEqual(['deleted', 'foreign', 'own']);
  });

  it("keeps an upsert of the shared subtype off another tenant's row", async () => {
    const upsert = (id: string) =>
      asAcme((em) => em.upsert(Stock, { id, tenantId: '-', name: 'X', kind: 'stock' } as never));
    await upsert('stock');
    await expect(upsert('foreign')).rejects.toMatchObject({ code: 'CONFLICT' });
    expect(await inspect(`select id from template where name = 'X'`)).toEqual(['stock']);
  });
});

describe.each([undefined, { a: 'Post', b: 'Video' }])(
  'a many-to-many with several targets, map %j',
  (discriminatorMap) => {
    @Entity()
    class Post extends TenantRow {}
    @Entity()
    class Video extends TenantRow {}
    @Entity()
    class Board extends TenantRow {
      @ManyToMany({
        entity: () => [Post, Video],
        pivotTable: 'pin',
        discriminator: 'item',
        owner: true,
        discriminatorMap,
      } as never)
      items = new Collection<Post | Video>(this);
    }
    const { asAcme, inspect } = useModel({
      entities: [Post, Video, Board],
      seed: `${oneOfEach('post')} ${oneOfEach('video')} ${oneOfEach('board')}`,
    });
    const type = discriminatorMap ? 'a' : 'post';

    it("keeps plain data from linking another tenant's row", async () => {
      const pin = (id: string) =>
        asAcme((em) => em.nativeUpdate(Board, 'own', { items: [[type, id]] } as never));
      await pin('own');
      await expect(pin('foreign')).rejects.toMatchObject({ code: 'NOT_FOUND' });
      expect(await inspect('select item_id from pin')).toEqual(['own']);
    });

    it('shows only the links to visible rows in its pivot table', async () => {
      await inspect(
        `insert into pin (board_id, item_type, item_id) values ('own', '${type}', 'own'), ('own', '${type}', 'deleted')`,
      );
      const rows = await asAcme((em) =>
        em.getKysely<{ pin: { item_id: string } }>().selectFrom('pin').select('item_id as id').execute(),
      );
      expect(ids(rows)).toEqual(['own']);
    });
  },
);
