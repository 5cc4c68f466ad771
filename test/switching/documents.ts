import { Collection, type Ref, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, Property } from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import { defineFilter, GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { ids } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { useModel } from '../models/use-model.js';

@Entity()
export class Shelf extends TenantRow {
  @OneToMany(() => Doc, 'shelf', { orphanRemoval: true }) docs = new Collection<Doc>(this);
  @ManyToMany(() => Doc) pinned = new Collection<Doc>(this);
  @ManyToOne(() => Memo, { nullable: true, filters: ['recent'] }) memo?: Rel<Memo>;
}

@Entity()
@GlobalFilter('allowed')
export class Doc extends TenantRow {
  @Property({ type: 'string' }) team!: string;
  @ManyToOne(() => Shelf, { nullable: true }) shelf?: Rel<Shelf>;
  /** Deleting a doc cascades, and so takes a transaction. */
  @OneToMany(() => Page, 'doc', { orphanRemoval: true }) pages = new Collection<Page>(this);
}

@Entity()
export class Page extends TenantRow {
  @ManyToOne(() => Doc) doc!: Rel<Doc>;
}

@Entity()
export class Bookmark extends TenantRow {
  @ManyToOne(() => Doc, { ref: true }) doc!: Ref<Doc>;
}

@Entity()
@GlobalFilter('recent')
export class Memo extends TenantRow {}

/** The teams of a user, who is named by `name`. */
@Entity()
export class Team extends TenantRow {}

type Lookup = () => Promise<string[]>;

/** One connection only, so that a lookup which needs a second one fails the test. */
export function useDocuments({ isProtected = false } = {}) {
  const lookups = { calls: 0, teams: undefined as unknown as Lookup, memos: undefined as unknown as Lookup };
  const allowed = defineFilter({
    name: 'allowed',
    protected: isProtected,
    params: { teams: async () => (lookups.calls++, await lookups.teams()), except: '' },
    where: ({ teams, except }) => ({ team: { $in: teams }, id: { $ne: except } }),
  });
  const recent = defineFilter({
    name: 'recent',
    enabled: false,
    params: { memos: async () => await lookups.memos() },
    where: ({ memos }) => ({ id: { $in: memos } }),
  });
  const sql: string[] = [];
  const model = useModel({
    entities: [Shelf, Doc, Page, Bookmark, Memo, Team],
    filters: [tenantFilter(), softDeleteFilter(), allowed, recent],
    config: {
      pool: { min: 0, max: 1 },
      driverOptions: { connectionTimeoutMillis: 2000 },
      onQuery: (statement) => (sql.push(statement), statement),
    },
    seed: `
      insert into team (id, name, tenant_id) values ('red', 'ann', 'acme'), ('blue', 'bob', 'acme');
      insert into memo (id, tenant_id) values ('today', 'acme'), ('stale', 'acme');
      insert into shelf (id, tenant_id, memo_id) values ('top', 'acme', 'today'), ('low', 'acme', 'stale');
      insert into doc (id, name, tenant_id, team, shelf_id) values
        ('red', 'RED', 'acme', 'red', 'top'), ('blue', 'BLUE', 'acme', 'blue', 'top');
      insert into shelf_pinned (shelf_id, doc_id) select 'top', id from doc;
      insert into bookmark (id, tenant_id, doc_id) select id, 'acme', id from doc;`,
  });
  const teamsOf = async (name: string) => ids(await model.orm.em.find(Team, { name }));
  beforeEach(async () => {
    Object.assign(lookups, {
      calls: 0,
      teams: () => teamsOf('ann'),
      memos: () => Promise.resolve(['today']),
    });
    await model.orm.config.getResultCacheAdapter().clear();
  });
  /** With the block's own EntityManager, which the lookup uses too. */
  const inBlock = <T>(work: (em: EntityManager) => Promise<T>) =>
    model.filters.runAsTenant('acme', () => work(model.orm.em.getContext()));
  return Object.assign(model, { lookups, sql, teamsOf, inBlock });
}
