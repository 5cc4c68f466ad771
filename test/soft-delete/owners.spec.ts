import { Collection } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach } from '../models/seeds.js';
import { useTrash } from './use-trash.js';

@Entity()
class Topic {
  @PrimaryKey({ type: 'string' }) id!: string;
}

const TOPICS = { entity: () => Topic, pivotTable: 'filing', discriminator: 'item', owner: true };

@Entity()
class Page extends TenantRow {
  @ManyToMany(TOPICS) topics = new Collection<Topic>(this);
}

@Entity()
class Clip extends TenantRow {
  @ManyToMany(TOPICS) topics = new Collection<Topic>(this);
}

@Entity()
class Board extends TenantRow {
  @ManyToMany({ entity: () => [Page, Clip], pivotTable: 'pin', discriminator: 'item', owner: true } as never)
  items = new Collection<Page | Clip>(this);
}

@Entity()
@GlobalFilter('tenant', { through: 'subject' })
class Remark {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToOne(() => [Page, Clip] as never) subject!: Page | Clip;
}

@Entity()
@GlobalFilter('tenant', { through: 'subject' })
class Vote {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToOne(() => [Page, Clip] as never, { deleteRule: 'cascade' }) subject!: Page | Clip;
}

@Entity()
@GlobalFilter('tenant', { through: 'page' })
class Visit {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToOne(() => Page, { createForeignKeyConstraint: false }) page!: Page;
}

/** Has a tenant of its own, so it may outlive its page. */
@Entity()
class LogLine extends TenantRow {
  @ManyToOne(() => Page, { createForeignKeyConstraint: false }) page!: Page;
}

@Entity()
@GlobalFilter('softDelete')
class Plan {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date | null;
}

@Entity()
class Seat extends TenantRow {
  @ManyToOne(() => Plan, { deleteRule: 'cascade' }) plan!: Plan;
}

const { app, asAcme, inspect, trash, idsIn, deletedIn, statementsOf } = useTrash({
  entities: [Topic, Board, Page, Clip, Remark, Vote, Visit, LogLine, Plan, Seat],
  seed: `${oneOfEach('page')} ${oneOfEach('clip')} ${oneOfEach('log_line', { page_id: `'deleted'` })}
    insert into remark (id, subject_type, subject_id) values ('live', 'page', 'own'), ('clip', 'clip', 'deleted');
    insert into vote (id, subject_type, subject_id) values ('live', 'page', 'own'), ('gone', 'page', 'deleted');
    insert into plan (id) values ('basic'); ${oneOfEach('seat', { plan_id: `'basic'` })}`,
});

describe('a purge of a row that gives others their tenant, by a key without a constraint', () => {
  const purge = () => asAcme((em) => trash().purge(Page, {}, { em }));

  it('destroys those that cascade, and is not held up by the children of other rows', async () => {
    expect(await purge()).toBe(1);
    expect(await idsIn('page')).toEqual(['foreign', 'own']);
    expect(await idsIn('vote')).toEqual(['live']);
    expect(await idsIn('remark')).toEqual(['clip', 'live']);
  });

  it.each([
    ['polymorphic', `insert into remark (id, subject_type, subject_id) values ('left', 'page', 'deleted')`],
    ['plain', `insert into visit (id, page_id) values ('left', 'deleted')`],
  ])('is a conflict while a %s key would be left to the next row that takes it', async (_kind, arrange) => {
    await inspect(arrange);
    await expect(purge()).rejects.toMatchObject({ code: 'CONFLICT' });
    expect(await idsIn('page')).toEqual(['deleted', 'foreign', 'own']);
    expect(await idsIn('vote')).toEqual(['gone', 'live']);
  });
});

it.each([
  ['filing', 'topic_id', `insert into topic (id) values ('own');`],
  ['pin', 'board_id', oneOfEach('board')],
])("a purge destroys its rows' polymorphic links in %s, and no others", async (pivot, column, arrange) => {
  await inspect(arrange);
  await inspect(`insert into ${pivot} (${column}, item_type, item_id)
    values ('own', 'page', 'own'), ('own', 'page', 'deleted'), ('own', 'clip', 'deleted')`);
  await asAcme((em) => trash().purge(Page, {}, { em }));
  expect(await inspect(`select item_type || ' ' || item_id from ${pivot}`)).toEqual([
    'clip deleted',
    'page own',
  ]);
});

describe.each([
  ['nativeDelete', (em: EntityManager) => em.nativeDelete(Plan, 'basic')],
  ['a flush', async (em: EntityManager) => em.remove(await em.findOneOrFail(Plan, 'basic')).flush()],
])("%s of a shared row that cascades to tenants' rows, in the caller's transaction", (_path, remove) => {
  it('marks nothing without a tenant, even if the caller commits', async () => {
    await app.orm.em.fork().transactional(async (em) => {
      await expect(remove(em)).rejects.toMatchObject({ code: 'MISSING_TENANT' });
    });
    expect(await deletedIn('plan', 'seat')).toEqual(['deleted']);
  });

  it('needs no savepoint with a tenant', async () => {
    const sent = await statementsOf(() => asAcme((em) => em.transactional<unknown>(remove)));
    expect(sent.filter((sql) => sql.includes('savepoint'))).toEqual([]);
    expect(await deletedIn('plan', 'seat')).toEqual(['basic', 'deleted', 'own']);
  });
});
