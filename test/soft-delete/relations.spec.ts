import { Cascade, Collection, PrimaryKeyProp, type Rel } from '@mikro-orm/core';
import {
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import { activeFilter, GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { TenantRow } from '../isolation/tenant-row.js';
import { useTrash } from './use-trash.js';

const cascade = [Cascade.REMOVE];
const rows = (table: string, ...ids: string[]) =>
  `insert into ${table} (id, tenant_id) values ${ids.map((id) => `('${id}', 'acme')`).join(', ')};`;

/** Deletes the row `a` with its relations loaded, or without loading anything. */
const ways = (entity: new () => TenantRow): [string, (em: EntityManager) => Promise<unknown>][] => [
  ['em.remove', async (em) => em.remove(await em.findOneOrFail(entity, 'a', { populate: ['*'] })).flush()],
  ['nativeDelete', (em) => em.nativeDelete(entity, 'a')],
];

describe('Cascade.REMOVE', () => {
  @Entity()
  class Part extends TenantRow {}

  @Entity()
  class Kit extends TenantRow {
    @ManyToOne(() => Part, { cascade, nullable: true }) single?: Part;
    @OneToOne(() => Part, { cascade, nullable: true }) owned?: Part;
    @ManyToMany({ entity: () => Part, cascade }) shared = new Collection<Part>(this);
    @OneToOne(() => Manual, 'kit', { cascade, nullable: true }) manual?: Rel<Manual>;
    @ManyToMany(() => Manual, 'covers', { cascade }) guides = new Collection<Manual>(this);
  }

  @Entity()
  class Manual extends TenantRow {
    @OneToOne(() => Kit, { inversedBy: 'manual', nullable: true }) kit?: Kit;
    @ManyToMany(() => Kit, 'guides', { owner: true }) covers = new Collection<Kit>(this);
  }

  const tables = ['kit', 'part', 'manual'];
  const { asAcme, deletedIn, idsIn, dump, trash } = useTrash({
    entities: [Part, Kit, Manual],
    seed: `${rows('part', 'single', 'owned', 'shared', 'spare')} ${rows('kit', 'a', 'b')} ${rows('manual', 'manual', 'guide')}
      update kit set single_id = 'single', owned_id = 'owned' where id = 'a';
      update manual set kit_id = 'a' where id = 'manual';
      insert into kit_shared (kit_id, part_id) values ('a', 'shared'), ('b', 'spare');
      insert into manual_covers (manual_id, kit_id) values ('guide', 'a');`,
  });

  it.each(ways(Kit))('follows to-ones and many-to-manys from either side (%s)', async (_way, remove) => {
    const before = await dump(...tables, 'kit_shared', 'manual_covers');
    await asAcme(remove);
    expect(await deletedIn(...tables)).toEqual(['a', 'guide', 'manual', 'owned', 'shared', 'single']);
    await asAcme(() => trash().restore(Kit, {}));
    expect(await dump(...tables, 'kit_shared', 'manual_covers')).toEqual(before);
    await asAcme(remove);
    await asAcme(() => trash().purge(Kit, {}));
    expect(await idsIn(...tables)).toEqual(['b', 'spare']);
  });

  it('does not run against its direction', async () => {
    await asAcme((em) => em.nativeDelete(Part, {}));
    await asAcme((em) => em.nativeDelete(Manual, {}));
    expect(await deletedIn('kit')).toEqual([]);
    expect(await deletedIn('part', 'manual')).toHaveLength(6);
  });
});

describe('composite keys', () => {
  @Entity()
  @GlobalFilter('tenant', 'softDelete')
  class Sale {
    [PrimaryKeyProp]?: ['tenantId', 'number'];
    @PrimaryKey({ type: 'string' }) tenantId!: string;
    @PrimaryKey({ type: 'integer' }) number!: number;
    @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
    @OneToMany(() => Line, 'sale', { orphanRemoval: true }) lines = new Collection<Line>(this);
  }

  @Entity()
  @GlobalFilter('softDelete')
  @GlobalFilter('tenant', { through: 'sale' })
  class Line {
    [PrimaryKeyProp]?: ['sale', 'position'];
    @ManyToOne(() => Sale, { primary: true }) sale!: Sale;
    @PrimaryKey({ type: 'integer' }) position!: number;
    @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
  }

  const { asAcme, inspect, trash } = useTrash({
    entities: [Sale, Line],
    seed: `insert into sale (tenant_id, number) values ('acme', 1), ('acme', 2), ('globex', 1);
      insert into line (sale_tenant_id, sale_number, position)
        select tenant_id, number, position from sale, generate_series(1, 2) as position;`,
  });
  const lines = (where: string) =>
    inspect(`select concat_ws('/', sale_tenant_id, sale_number, position) from line where ${where}`);

  it.each([[[]], [['lines']]])('cascade, restore and purge with %j loaded', (populate) =>
    asAcme(async (em) => {
      const sale = await em.findOneOrFail(Sale, ['acme', 1], { populate: populate as never[] });
      const line = await em.findOneOrFail(Line, { sale, position: 1 });
      await em.remove(sale).flush();
      expect(await lines('deleted_at is not null')).toEqual(['acme/1/1', 'acme/1/2']);
      expect([sale.deletedAt, line.deletedAt]).toEqual([expect.any(Date), sale.deletedAt]);

      expect(await trash().restore(Sale, ['acme', 1], { em })).toBe(1);
      expect(await lines('deleted_at is not null')).toEqual([]);
      expect(line.deletedAt).toBeNull();

      await em.remove(line).flush();
      expect(await trash().purge(Line, {}, { em })).toBe(1);
      await em.nativeDelete(Sale, { number: 2 });
      expect(await trash().purge(Sale, {}, { em })).toBe(1);
      await em.flush();
      expect(await lines('true')).toEqual(['acme/1/2', 'globex/1/1', 'globex/1/2']);
    }),
  );
});

describe('polymorphic relations', () => {
  @Entity()
  class Label extends TenantRow {}

  const labels = {
    entity: () => Label,
    pivotTable: 'labelling',
    discriminator: 'labelled',
    owner: true,
    cascade,
  };

  @Entity()
  class Post extends TenantRow {
    @OneToMany(() => Reaction, 'subject', { cascade }) reactions = new Collection<Reaction>(this);
    @ManyToMany(labels) labels = new Collection<Label>(this);
  }

  @Entity()
  class Video extends TenantRow {
    @OneToMany(() => Reaction, 'subject') reactions = new Collection<Reaction>(this);
    @ManyToMany(labels) labels = new Collection<Label>(this);
  }

  @Entity()
  class Reaction extends TenantRow {
    @ManyToOne(() => [Post, Video]) subject!: Post | Video;
  }

  @Entity()
  class Pin extends TenantRow {
    @ManyToOne(() => [Post, Video], { cascade }) item!: Post | Video;
  }

  // The post and the video share their id.
  const { asAcme, deletedIn, idsIn, trash } = useTrash({
    entities: [Label, Post, Video, Reaction, Pin],
    seed: `${rows('post', 'a')} ${rows('video', 'a')} ${rows('label', 'postLabel', 'videoLabel')}
      insert into reaction (id, tenant_id, subject_type, subject_id) values
        ('toPost', 'acme', 'post', 'a'), ('toVideo', 'acme', 'video', 'a');
      insert into labelling (labelled_type, labelled_id, label_id) values
        ('post', 'a', 'postLabel'), ('video', 'a', 'videoLabel');
      insert into pin (id, tenant_id, item_type, item_id) values ('a', 'acme', 'video', 'a');`,
  });

  it.each(ways(Post))('reach only the children of their own type (%s)', async (_way, remove) => {
    await asAcme(remove);
    expect(await deletedIn('reaction', 'label', 'video')).toEqual(['postLabel', 'toPost']);
    await asAcme(() => trash().purge(Post, {}));
    expect(await idsIn('reaction', 'label')).toEqual(['toVideo', 'videoLabel']);
  });

  it.each(ways(Pin))('reach only the target that the key names (%s)', async (_way, remove) => {
    await asAcme(remove);
    expect(await deletedIn('video', 'label', 'reaction')).toEqual(['a', 'videoLabel']);
    expect(await deletedIn('post')).toEqual([]);
    await asAcme(() => trash().restore(Pin, {}));
    expect(await deletedIn('video', 'label')).toEqual([]);
  });
});

describe('the limits of a cascade', () => {
  @Entity()
  class Team extends TenantRow {
    @OneToMany(() => Seat, 'team', { cascade }) seats = new Collection<Seat>(this);
  }

  @Entity()
  class Seat {
    @PrimaryKey({ type: 'string' }) id!: string;
    @ManyToOne(() => Team) team!: Team;
    @OneToMany(() => Member, 'seat', { cascade }) members = new Collection<Member>(this);
  }

  @Entity()
  @GlobalFilter('active')
  class Member extends TenantRow {
    @Property({ type: 'boolean' }) isActive!: boolean;
    @ManyToOne(() => Team, { nullable: true, deleteRule: 'cascade' }) team?: Team;
    @ManyToOne(() => Seat, { nullable: true }) seat?: Seat;
  }

  const { asAcme, deletedIn, idsIn, trash } = useTrash({
    entities: [Team, Seat, Member],
    filters: [tenantFilter(), softDeleteFilter(), activeFilter()],
    seed: `${rows('team', 'a')} insert into seat (id, team_id) values ('seat', 'a');
      insert into member (id, tenant_id, is_active, team_id, seat_id) values
        ('inactive', 'acme', false, 'a', null), ('seated', 'acme', true, null, 'seat');`,
  });

  it.each(ways(Team))(
    'takes a hidden child, and stops at one that has no mark (%s)',
    async (_way, remove) => {
      await asAcme(remove);
      expect(await deletedIn('member')).toEqual(['inactive']);
      expect(await idsIn('seat')).toEqual(['seat']);
      expect(await asAcme(() => trash().restore(Member, {}))).toBe(0);
      await asAcme(() => trash().restore(Team, {}));
      expect(await deletedIn('member')).toEqual([]);
    },
  );
});

describe('cascades that the entity does not spell out', () => {
  @Entity()
  class Cover extends TenantRow {}

  @Entity({ abstract: true })
  abstract class Covered extends TenantRow {
    @ManyToOne(() => Cover, { cascade, nullable: true }) cover?: Cover;
  }

  @Entity()
  class Album extends Covered {}

  @Entity()
  class Track extends TenantRow {
    @ManyToOne(() => Album) album!: Album;
  }

  const { asAcme, deletedIn } = useTrash({
    entities: [Cover, Album, Track],
    config: { schemaGenerator: { defaultDeleteRule: 'cascade' } },
    seed: `${rows('cover', 'cover', 'spare')}
      insert into album (id, tenant_id, cover_id) values ('a', 'acme', 'cover');
      insert into track (id, tenant_id, album_id) values ('track', 'acme', 'a');`,
  });

  it.each(ways(Album))('come from an abstract base and from defaultDeleteRule (%s)', async (_way, remove) => {
    await asAcme(remove);
    expect(await deletedIn('album', 'cover', 'track')).toEqual(['a', 'cover', 'track']);
  });
});
