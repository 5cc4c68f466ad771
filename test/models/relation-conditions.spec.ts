import { Collection, type Rel, type ObjectQuery } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { type EntityManager } from '@mikro-orm/postgresql';
import { defineFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { byId, idOf, ids, itemIds } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach, pointingAtEach } from './seeds.js';
import { STRATEGIES, useModel } from './use-model.js';

@Entity()
class Team extends TenantRow {
  @Property({ type: 'boolean', default: true }) open!: boolean;
}

@Entity()
class Step extends TenantRow {
  @Property({ type: 'boolean' }) done!: boolean;
  @ManyToOne(() => Job) job!: Rel<Job>;
}

@Entity()
class Queue {
  @PrimaryKey({ type: 'string' }) id!: string;
  @OneToMany(() => Job, 'queue') jobs = new Collection<Job>(this);
}

@Entity()
class Job extends TenantRow {
  @ManyToOne(() => Queue) queue!: Rel<Queue>;
  @ManyToOne(() => Team, { nullable: true }) team?: Rel<Team>;
  @ManyToMany(() => Team) watchers = new Collection<Team>(this);
  @OneToMany(() => Step, 'job') steps = new Collection<Step>(this);
}

/**
 * A filter's own condition sees deleted rows and never foreign ones. So `toDeleted`, whose
 * team, watcher and step are deleted, acts like `toOwn`, and `toForeign` like `bare`.
 */
const conditions: { name: string; where: ObjectQuery<Job>; expected: string[] }[] = [
  { name: 'toOne', where: { team: { open: true } }, expected: ['toDeleted', 'toOwn'] },
  {
    name: 'toOneOrColumn',
    where: { $or: [{ team: { open: true } }, { name: 'BARE' }] },
    expected: ['bare', 'toDeleted', 'toOwn'],
  },
  { name: 'toMany', where: { steps: { name: { $ne: null } } }, expected: ['mixed', 'toDeleted', 'toOwn'] },
  { name: 'some', where: { steps: { $some: { done: true } } }, expected: ['mixed', 'toDeleted', 'toOwn'] },
  { name: 'none', where: { steps: { $none: { done: true } } }, expected: ['bare', 'toForeign'] },
  { name: 'every', where: { steps: { $every: { done: false } } }, expected: ['bare', 'toForeign'] },
  {
    name: 'everyOfSeveral',
    where: { steps: { $every: { done: true } } },
    expected: ['bare', 'toDeleted', 'toForeign', 'toOwn'],
  },
  { name: 'size', where: { steps: { $size: 1 } }, expected: ['toDeleted', 'toOwn'] },
  { name: 'someOverPivot', where: { watchers: { $some: { open: true } } }, expected: ['toDeleted', 'toOwn'] },
  { name: 'noneOverPivot', where: { watchers: { $none: {} } }, expected: ['bare', 'mixed', 'toForeign'] },
  {
    name: 'backToItself',
    where: { steps: { $some: { job: { team: { open: true } } } } },
    expected: ['toDeleted', 'toOwn'],
  },
];

describe('filter conditions that follow relations', () => {
  const model = useModel({
    entities: [Team, Step, Queue, Job],
    filters: [
      tenantFilter(),
      softDeleteFilter(),
      ...conditions.map(({ name, where }) => defineFilter({ name, where, entities: [Job], enabled: false })),
      defineFilter({
        name: 'ofOpenTeam',
        where: { job: { team: { open: true } } },
        entities: [Step],
        enabled: false,
      }),
    ],
    seed: `
      insert into queue (id) values ('main');
      ${oneOfEach('team')}
      ${pointingAtEach('job', 'team_id', { queue_id: `'main'` })}
      insert into job (id, name, tenant_id, queue_id, team_id) values
        ('bare', 'BARE', 'acme', 'main', null), ('mixed', 'MIXED', 'acme', 'main', null),
        ('foreign', 'FOREIGN', 'globex', 'main', 'own');
      insert into job_watchers (job_id, team_id) select id, team_id from job where team_id is not null;
      insert into step (id, name, tenant_id, deleted_at, done, job_id) values
        ('own', 'OWN', 'acme', null, true, 'toOwn'), ('deleted', 'DELETED', 'acme', now(), true, 'toDeleted'),
        ('foreign', 'FOREIGN', 'globex', null, true, 'toForeign'),
        ('done', 'DONE', 'acme', null, true, 'mixed'), ('pending', 'PENDING', 'acme', null, false, 'mixed');`,
  });

  const withFilters = <T>(enable: string[], work: (em: EntityManager) => Promise<T>) =>
    model.asAcme((em) => model.filters.run({ enable }, () => work(em)));

  describe.each(conditions)('$name', ({ name, expected }) => {
    it('holds at a root, once for each row', async () => {
      expect(ids(await withFilters([name], (em) => em.qb(Job).select('id').execute()))).toEqual(expected);
      expect(await withFilters([name], (em) => em.count(Job))).toBe(expected.length);
    });

    it('means the same in a join', async () => {
      const rows = await withFilters([name], (em) =>
        em.qb(Queue, 'q').join('q.jobs', 'j').select('j.id').execute<Job[]>(),
      );
      expect(ids(rows)).toEqual(expected);
      for (const strategy of STRATEGIES) {
        const queue = await withFilters([name], (em) =>
          em.findOneOrFail(Queue, 'main', { populate: ['jobs'], strategy }),
        );
        expect(itemIds(queue.jobs)).toEqual(expected);
      }
    });

    it('means the same in an update', async () => {
      await withFilters([name], (em) => em.nativeUpdate(Job, {}, { name: 'CHANGED' }));
      expect(await model.inspect(`select id from job where name = 'CHANGED'`)).toEqual(expected);
    });
  });

  it('ends when two filters reach each other', async () => {
    const cycle = ['some', 'ofOpenTeam'];
    expect(ids(await withFilters(cycle, (em) => em.findAll(Job)))).toEqual(['mixed', 'toDeleted', 'toOwn']);
    expect(ids(await withFilters(cycle, (em) => em.findAll(Step)))).toEqual(['own']);
  });

  it("still applies every filter to the caller's own join of the same table", async () => {
    const jobs = await withFilters(['toOne'], (em) =>
      em.findAll(Job, { populate: ['team'], strategy: 'joined' }),
    );
    expect(byId(jobs, (job) => idOf(job.team))).toEqual({ toOwn: 'own', toDeleted: null });
  });

  it('reaches the rows of every tenant while the tenant filter is off', async () => {
    const jobs = await model.filters.runAcrossTenants('report', () =>
      model.orm.em.fork().findAll(Job, { filters: ['toOne'] }),
    );
    expect(ids(jobs)).toEqual(['foreign', 'toDeleted', 'toForeign', 'toOwn']);
  });
});
