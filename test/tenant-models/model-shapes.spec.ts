import { Collection, DeferMode, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import {
  defineFilter,
  GlobalFilter,
  softDeleteFilter,
  SoftDeletes,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import { ids } from '../isolation/results.js';
import { useModel } from '../models/use-model.js';
import { POLICIES, refusal } from './shop.js';

@Entity()
class User {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToOne(() => Team, { nullable: true, deferMode: DeferMode.INITIALLY_DEFERRED }) favourite?: Rel<Team>;
}

@Entity()
@GlobalFilter('tenant')
class Team {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string', nullable: true }) tenantId?: string | null;
  @Property({ type: 'boolean', default: false }) isPublic?: boolean;
  @ManyToMany({ entity: () => User, pivotEntity: () => Membership }) users = new Collection<User>(this);
}

@Entity()
@GlobalFilter('softDelete')
class Membership {
  @ManyToOne(() => Team, { primary: true }) team!: Rel<Team>;
  @ManyToOne(() => User, { primary: true }) user!: Rel<User>;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date | null;
}

const teams = {
  entities: [User, Team, Membership],
  seed: `insert into "user" (id) values ('ann');
    insert into team (id, tenant_id, is_public) values
      ('own', 'acme', false), ('foreign', 'globex', false), ('public', 'initech', true), ('shared', null, false);
    insert into membership (team_id, user_id) select id, 'ann' from team`,
};
const LIVE = 'select team_id from membership where deleted_at is null';

async function clear(em: EntityManager, id: string) {
  (await em.findOneOrFail(Team, id)).users.removeAll();
  await em.flush();
}

describe.each(POLICIES)('a pivot entity between shared rows and an unfiltered entity, %s', (_, configure) => {
  const model = useModel({
    ...teams,
    filters: [tenantFilter({ sharedRows: [Team] }), softDeleteFilter()],
    configure,
  });
  const { asAcme, inspect } = model;

  it.each<[string, (em: EntityManager) => Promise<unknown>]>([
    ['a delete', (em) => em.nativeDelete(Membership, {})],
    ['destroy', (em) => new SoftDeletes(model.filters).destroy(Membership, {}, { em })],
    ['clearing', (em) => clear(em, 'shared').then(() => clear(em, 'own'))],
  ])("loses only the tenant's links to %s", async (_, remove) => {
    await asAcme(remove);
    expect(await inspect(LIVE)).toEqual(['foreign', 'public', 'shared']);
  });

  it("gets only the tenant's links back", async () => {
    await inspect('update membership set deleted_at = now()');
    await asAcme((em) => new SoftDeletes(model.filters).restore(Membership, {}, { em }));
    const add = (id: string) =>
      asAcme(async (em) => {
        (await em.findOneOrFail(Team, id)).users.add(em.getReference(User, 'ann'));
        await em.flush();
      });
    await expect(add('shared')).rejects.toMatchObject(refusal('NOT_FOUND'));
    expect(await inspect(LIVE)).toEqual(['own']);
  });

  it('lets a deferred key name a shared row that comes later', async () => {
    await model.filters.runAcrossTenants('test', () =>
      model.orm.em.transactional(async (em) => {
        await em.insert(User, { id: 'bob', favourite: 'later' });
        await em.insert(Team, { id: 'later', tenantId: null });
      }),
    );
    expect(await inspect(`select favourite_id from "user" where id = 'bob'`)).toEqual(['later']);
  });
});

describe("a tenant filter whose own condition shows other tenants' public rows", () => {
  const tenant = defineFilter({
    name: 'tenant',
    role: 'tenant',
    protected: true,
    property: 'tenantId',
    params: { tenantId: undefined },
    where: ({ tenantId }) => ({ $or: [{ tenantId }, { isPublic: true }] }),
  });
  const model = useModel({ ...teams, filters: [tenant, softDeleteFilter()] });
  const { asAcme, inspect } = model;

  it('reads them, and writes only its own', async () => {
    expect(ids(await asAcme((em) => em.findAll(Team)))).toEqual(['own', 'public']);
    expect(await asAcme((em) => em.nativeUpdate(Team, {}, { isPublic: false }))).toBe(1);
    expect(await inspect('select id from team where is_public')).toEqual(['public']);
  });

  it('does so for each tenant of a list', async () => {
    const { filters, orm } = model;
    await filters.runAsTenants(['acme', 'globex'], async () => {
      expect(ids(await orm.em.findAll(Team))).toEqual(['foreign', 'own', 'public']);
      expect(await orm.em.nativeUpdate(Team, {}, { isPublic: false })).toBe(2);
    });
    expect(await filters.runAsTenants([], () => orm.em.findAll(Team))).toEqual([]);
  });

  it('leaves an undecorated membership to be written without a tenant', async () => {
    expect(await model.orm.em.fork().nativeDelete(Membership, { team: 'foreign' })).toBe(1);
  });
});

@Entity({ inheritance: 'tpt' })
@GlobalFilter('tenant')
class Media {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string', nullable: true }) tenantId?: string | null;
}

@Entity()
class Icon extends Media {}

describe('shared rows of one table-per-type subtype', () => {
  const model = useModel({
    entities: [Media, Icon],
    filters: [tenantFilter({ sharedRows: [Icon] })],
    seed: `insert into media (id, tenant_id) values ('own', 'acme'), ('orphan', null)`,
  });

  it('are made across tenants, and then only read', async () => {
    const { filters, orm, asAcme } = model;
    await filters.runAcrossTenants('test', () =>
      orm.em.persist(orm.em.create(Icon, { id: 'shared' })).flush(),
    );
    expect(ids(await asAcme((em) => em.findAll(Media)))).toEqual(['own', 'shared']);
    await asAcme((em) => em.nativeDelete(Media, {}));
    expect(await model.inspect('select id from media')).toEqual(['orphan', 'shared']);
  });
});
