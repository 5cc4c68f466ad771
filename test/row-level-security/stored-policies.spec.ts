import { Collection } from '@mikro-orm/core';
import { Entity, ManyToMany } from '@mikro-orm/decorators/legacy';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { MikroORM, PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Test } from '@nestjs/testing';
import {
  GlobalFilters,
  GlobalFiltersModule,
  softDeleteFilter,
  tenantFilter,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import pg from 'pg';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach } from '../models/seeds.js';
import { asRestrictedOwner, createDatabase } from '../support/database.js';

@Entity()
class Post extends TenantRow {}
@Entity()
class Video extends TenantRow {}
@Entity()
class Board extends TenantRow {
  @ManyToMany({
    entity: () => [Post, Video],
    pivotTable: 'pin',
    discriminator: 'target',
    owner: true,
    discriminatorMap: { p: 'Post', v: 'Video' },
  } as never)
  items = new Collection<Post | Video>(this);
}

const BY_TABLE = `(current_setting('global_filters.tenant_mode', true) = 'off'
    or exists (select 1 from "board" as "_gf0" where "_gf0"."id" = "pin"."board_id")
  and ("target_type" <> 'post'
    or exists (select 1 from "post" as "_gf0" where "_gf0"."id" = "pin"."target_id"))
  and ("target_type" <> 'video'
    or exists (select 1 from "video" as "_gf0" where "_gf0"."id" = "pin"."target_id")))`;

it('boots on a pivot policy that names targets by table, and migrates it to their stored types', async () => {
  const filters = [tenantFilter(), softDeleteFilter()];
  const database = await createDatabase();
  const admin = new pg.Client(database.clientUrl);
  await admin.connect();
  const clientUrl = await asRestrictedOwner(database.clientUrl);
  const config = withRowLevelSecurity(
    { driver: PostgreSqlDriver, clientUrl, entities: [Board, Post, Video] },
    filters,
  );
  const module = await Test.createTestingModule({
    imports: [MikroOrmModule.forRoot(config), GlobalFiltersModule.forRoot({ filters })],
  }).compile();
  const orm = module.get(MikroORM);
  const pins = () =>
    module
      .get(GlobalFilters)
      .runAsTenant('acme', () => orm.em.execute('select target_id from pin order by 1'));
  try {
    await orm.schema.create();
    await admin.query(`${oneOfEach('board')} ${oneOfEach('post')}
      insert into pin (board_id, target_type, target_id) values ('own', 'p', 'own'), ('own', 'p', 'foreign'), ('foreign', 'p', 'deleted');
      alter policy global_filters_tenant_only on pin using (${BY_TABLE})`);
    await module.init();
    expect(await pins()).toEqual([{ target_id: 'foreign' }, { target_id: 'own' }]);
    await orm.schema.update();
    expect(await pins()).toEqual([{ target_id: 'own' }]);
  } finally {
    await admin.end();
    await orm.close();
    await database.drop();
  }
});
