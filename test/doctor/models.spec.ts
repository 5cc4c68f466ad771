import { Collection } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter, WithoutGlobalFilter } from 'nestjs-mikro-orm-filters';
import { summarise, useDoctor } from './use-doctor.js';

@Entity({ abstract: true })
@GlobalFilter('tenant')
abstract class Owned {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text', index: true }) tenantId!: string;
}

function defineVehicles(mapping: { discriminatorColumn: string } | { inheritance: 'tpt' }) {
  @Entity()
  class Depot extends Owned {}

  @Entity(mapping)
  @GlobalFilter('tenant')
  class Vehicle {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @Property({ type: 'text', index: true, nullable: true }) tenantId?: string;
    @Property({ type: 'text', nullable: true }) name?: string;
    @ManyToOne(() => Depot, { nullable: true }) depot?: Depot;
  }

  @Entity()
  @GlobalFilter('softDelete')
  class Truck extends Vehicle {
    @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
    @Property({ type: 'text', nullable: true }) plate?: string;
    @ManyToOne(() => Depot, { nullable: true }) dock?: Depot;
  }

  @Entity()
  @WithoutGlobalFilter('tenant')
  class Shuttle extends Vehicle {
    @Property({ type: 'text', nullable: true, unique: true }) line?: string;
    @ManyToOne(() => Depot, { nullable: true, deleteRule: 'cascade' }) terminus?: Depot;
  }

  return [Depot, Vehicle, Truck, Shuttle];
}

const DEPOTS = `insert into depot values (1, 'acme'), (2, 'globex');`;
const CASCADE = `alter table vehicle drop constraint vehicle_depot_id_foreign,
  add foreign key (depot_id) references depot on delete cascade`;

describe('single-table inheritance', () => {
  const { sql, after, provokeAndMend } = useDoctor(
    defineVehicles({ discriminatorColumn: 'kind' }),
    `${DEPOTS} insert into vehicle (id, kind, tenant_id, depot_id) values (1, 'truck', 'acme', 1), (2, 'shuttle', 'acme', 2)`,
  );

  it("leaves a shared subtype's columns and rows alone", async () => {
    expect(await after('')).toEqual([]);
  });

  it('counts each link once', async () => {
    await provokeAndMend(
      'update vehicle set depot_id = 2, dock_id = 2',
      'error vehicle CROSS_TENANT_LINK',
      'error vehicle CROSS_TENANT_LINK',
    );
  });

  it('keeps shared rows unique when it adds the tenant to an index', async () => {
    await provokeAndMend(
      'alter table vehicle add unique (name)',
      'error vehicle UNIQUE_IGNORES_TENANT',
      'warning vehicle UNIQUE_COUNTS_DELETED',
    );

    const twins = `insert into vehicle (id, kind, name) values (3, 'shuttle', 'A'), (4, 'shuttle', 'A')`;
    await expect(sql(twins)).rejects.toThrow('duplicate key');
  });

  it('sees a cascade into a soft-deletable subtype', async () => {
    await provokeAndMend(CASCADE, 'error vehicle DESTRUCTIVE_CASCADE');
  });
});

describe('table-per-type inheritance', () => {
  const { after, provokeAndMend } = useDoctor(
    defineVehicles({ inheritance: 'tpt' }),
    `${DEPOTS} insert into vehicle (id, tenant_id, depot_id) values (1, 'acme', 1), (2, 'acme', 2);
     insert into truck (id) values (1); insert into shuttle (id) values (2)`,
  );

  it('accepts the keys between its own tables', async () => {
    expect(await after('')).toEqual([]);
  });

  it('finds a link in the table that holds it', async () => {
    await provokeAndMend(
      'update vehicle set depot_id = 2; update truck set dock_id = 2',
      'error truck CROSS_TENANT_LINK',
      'error vehicle CROSS_TENANT_LINK',
    );
  });

  it('asks for a change of model where the tenant column is in another table', async () => {
    const findings = await after('create unique index on truck (plate) where deleted_at is null');

    expect(summarise(findings)).toEqual(['error truck UNIQUE_IGNORES_TENANT']);
    expect(findings[0].fix).toMatch(/^Move the unique properties/);
  });

  it('sees a cascade into a soft-deletable subtype', async () => {
    await provokeAndMend(CASCADE, 'error vehicle DESTRUCTIVE_CASCADE');
  });
});

describe('polymorphic relations', () => {
  @Entity()
  class Post extends Owned {}

  @Entity()
  class Video extends Owned {}

  @Entity()
  class Board extends Owned {
    @ManyToOne(() => [Post, Video], { nullable: true }) cover?: Post | Video;
    @ManyToMany({ entity: () => [Post, Video], pivotTable: 'pin', discriminator: 'item', owner: true })
    items = new Collection<Post | Video>(this);
  }

  const { sql, after, provokeAndMend } = useDoctor(
    [Post, Video, Board],
    `insert into post values (1, 'acme'); insert into video values (1, 'globex');
     insert into board (id, tenant_id, cover_type, cover_id) values (1, 'acme', 'post', 1);
     insert into pin (board_id, item_type, item_id) values (1, 'post', 1)`,
  );

  it('do not confuse targets that share an id', async () => {
    expect(await after('')).toEqual([]);
  });

  it('are followed to each target', async () => {
    await provokeAndMend(
      `update board set cover_type = 'video'; insert into pin (board_id, item_type, item_id) values (1, 'video', 1)`,
      'error board CROSS_TENANT_LINK',
      'error pin CROSS_TENANT_LINK',
    );

    expect((await sql('select item_type from pin')).rows).toEqual([{ item_type: 'post' }]);
  });
});

describe('schemas, views and partitions', () => {
  @Entity({ schema: 'billing' })
  class Invoice extends Owned {}

  @Entity({ schema: '*' })
  class Page extends Owned {
    @ManyToOne(() => Page, { nullable: true }) parent?: Page;
  }

  @Entity({ expression: 'select id, tenant_id from billing.invoice' })
  @GlobalFilter('tenant')
  class Total {
    @Property({ type: 'text' }) tenantId!: string;
  }

  const { after, provokeAndMend } = useDoctor(
    [Invoice, Page, Total],
    `drop table if exists page; create schema eu; create schema us;
     create table eu.page (id int primary key, tenant_id text not null, parent_id int);
     create index on eu.page (tenant_id);
     create table us.page (like eu.page including all);`,
  );

  it('passes over a virtual entity, and a namesake in another schema', async () => {
    expect(await after('create table invoice (id int unique)')).toEqual([]);
  });

  it('checks a table in its own schema', async () => {
    await provokeAndMend(
      'alter table billing.invoice add number int; create unique index on billing.invoice (number)',
      'error billing.invoice UNIQUE_IGNORES_TENANT',
    );
  });

  it('checks every copy of a wildcard table', async () => {
    await provokeAndMend(
      `insert into us.page values (1, 'acme', null), (2, 'globex', 1); alter table eu.page alter tenant_id drop not null`,
      'error eu.page NULLABLE_TENANT',
      'error us.page CROSS_TENANT_LINK',
    );
  });

  it('checks a partitioned table once', async () => {
    await provokeAndMend(
      `drop table billing.invoice;
       create table billing.invoice (id int, tenant_id text not null) partition by hash (tenant_id);
       create table billing.invoice_0 partition of billing.invoice for values with (modulus 1, remainder 0)`,
      'warning billing.invoice MISSING_TENANT_INDEX',
    );
  });
});
