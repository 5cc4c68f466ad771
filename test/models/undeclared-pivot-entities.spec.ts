import { Collection, type Opt, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, Property } from '@mikro-orm/decorators/legacy';
import { MikroORM } from '@mikro-orm/postgresql';
import {
  softDeleteFilter,
  tenantFilter,
  WithoutGlobalFilter,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import { ids } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach } from './seeds.js';
import { useModel } from './use-model.js';

@Entity()
class Person extends TenantRow {}

@Entity()
class Team extends TenantRow {
  @ManyToMany({ entity: () => Person, pivotEntity: () => Membership }) people = new Collection<Person>(this);
  @ManyToMany({ entity: () => Person, pivotEntity: () => Following }) fans = new Collection<Person>(this);
  @OneToMany(() => Membership, 'team') memberships = new Collection<Membership>(this);
}

@Entity()
class Membership {
  @ManyToOne(() => Team, { primary: true }) team!: Rel<Team>;
  @ManyToOne(() => Person, { primary: true }) person!: Rel<Person>;
  @Property({ type: 'string', default: 'member' }) role!: Opt<string>;
}

@Entity()
@WithoutGlobalFilter('tenant')
class Following {
  @ManyToOne(() => Team, { primary: true }) team!: Rel<Team>;
  @ManyToOne(() => Person, { primary: true }) person!: Rel<Person>;
}

const entities = [Person, Team, Membership, Following];
const links = `(team_id, person_id) values ('own', 'own'), ('own', 'deleted'), ('foreign', 'foreign')`;

describe('a pivot entity without a decorator', () => {
  const model = useModel({
    entities,
    seed: `${oneOfEach('person')} ${oneOfEach('team')} insert into membership ${links}; insert into following ${links};`,
  });
  const { asAcme, inspect } = model;
  const people = (rows: { person: Person }[]) => ids(rows.map(({ person }) => person));
  const admins = () => inspect(`select person_id from membership where role = 'admin'`);

  it('belongs to the tenant of its ends', async () => {
    expect(people(await asAcme((em) => em.findAll(Membership)))).toEqual(['deleted', 'own']);
    await expect(model.orm.em.fork().findAll(Membership)).rejects.toMatchObject({ code: 'MISSING_TENANT' });
  });

  it('is shared once it opts out', async () => {
    expect(people(await asAcme((em) => em.findAll(Following)))).toEqual(['deleted', 'foreign', 'own']);
  });

  it("keeps another tenant's link out of the identity map's answers", () =>
    asAcme(async (em) => {
      await em.findAll(Membership, { filters: { tenant: false } });
      expect(await em.findOne(Membership, { team: 'own', person: 'own' })).not.toBeNull();
      expect(await em.findOne(Membership, { team: 'foreign', person: 'foreign' })).toBeNull();
    }));

  it("updates and deletes only the tenant's links", async () => {
    await asAcme((em) => em.nativeUpdate(Membership, { role: 'member' }, { role: 'admin' }));
    expect(await admins()).toEqual(['deleted', 'own']);
    await asAcme((em) => em.nativeDelete(Membership, {}));
    expect(await inspect('select person_id from membership')).toEqual(['foreign']);
  });

  it("refuses to flush another tenant's link", async () => {
    const promote = (filters: object) =>
      asAcme(async (em) => {
        (await em.findAll(Membership, { filters: filters as never })).forEach(
          (link) => (link.role = 'admin'),
        );
        await em.flush();
      });
    await expect(promote({ tenant: false })).rejects.toMatchObject({ code: 'NOT_FOUND' });
    expect(await admins()).toEqual([]);
    await promote({});
    expect(await admins()).toEqual(['deleted', 'own']);
  });

  it('is filled through its collection, also with a new owner and across tenants', async () => {
    await asAcme((em) =>
      em.persist(em.create(Team, { id: 'new', name: 'N', people: ['own'] } as never)).flush(),
    );
    await model.filters.runAcrossTenants('test', async () => {
      const em = model.orm.em.fork();
      em.create(Team, { id: 'other', name: 'O', tenantId: 'globex', people: ['foreign'] } as never);
      await em.flush();
    });
    expect(await inspect(`select person_id from membership where team_id in ('new', 'other')`)).toEqual([
      'foreign',
      'own',
    ]);
  });

  it('has the policy of a pivot table, on both ends', async () => {
    const config = { dbName: 'unused', entities };
    const orm = new MikroORM(withRowLevelSecurity(config, [tenantFilter(), softDeleteFilter()]));
    const policyOf = (entity: typeof Following) => orm.getMetadata(entity).policies.at(-1)?.using;
    expect(policyOf(Membership)).toMatch(/"person".*"team"|"team".*"person"/);
    expect(policyOf(Membership)).toBe(String(policyOf(Following)).replaceAll('following', 'membership'));
    await orm.close();
  });
});
