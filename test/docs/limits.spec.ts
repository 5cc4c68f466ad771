// The limits in the docs that no other test holds. When one of these fails because a limit is gone, delete its sentence.
import { IsolationLevel, LockMode, UniqueConstraintViolationException } from '@mikro-orm/core';
import { Embeddable, Embedded, Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { type EntityManager, raw } from '@mikro-orm/postgresql';
import { defineFilter, GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { spec } from 'nestjs-mikro-orm-filters/query';
import { ids } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { useModel } from '../models/use-model.js';
import { useHazardLog } from '../owners/support.js';
import { behindPolicies } from '../row-level-security/behind-policies.js';
import { useTrash, WITH_DELETED } from '../soft-delete/use-trash.js';
import {
  Album,
  entities,
  Memo,
  Photo,
  Pin,
  Project,
  ProjectPin,
  Region,
  RegionPin,
  seed,
  Task,
} from './limits-model.js';

const changed: string[] = [];
const bypasses: unknown[] = [];
let isOperator = false;
let clock = 0;

beforeEach(() => {
  changed.length = bypasses.length = 0;
  isOperator = false;
});

describe('under `strict`', () => {
  const { app, as, asAcme, inspect, idsIn, deletedIn, statementsOf, trash } = useTrash({
    entities,
    seed,
    strict: true,
    onBypass: (bypass) => void bypasses.push(bypass),
    filters: [
      tenantFilter({ when: () => !isOperator }),
      softDeleteFilter({ onChange: ({ entity }) => void changed.push(entity.name) }),
      defineFilter({ name: 'named', entities: [Task], where: { name: { $ne: null } }, enabled: false }),
      defineFilter({
        name: 'timed',
        entities: [Memo],
        params: { now: () => clock },
        where: ({ now }) => ({ id: { $ne: String(now) } }),
      }),
      defineFilter({
        name: 'withSql',
        entities: [Region],
        where: () => ({ [raw(`(select count(*) from project where tenant_id = 'globex')`)]: 1 }),
        enabled: false,
      }),
    ],
  });

  describe('hand-written SQL passes unnoticed', () => {
    const FOREIGN = `select id from project where tenant_id = 'globex'`;
    beforeAll(async () => {
      await inspect(`create view seen as ${FOREIGN}`);
      await inspect(`create function seen() returns text language sql as $$ ${FOREIGN} $$`);
    });

    it.each<[string, (em: EntityManager) => Promise<unknown>]>([
      ['in a view', (em) => em.execute('select id from seen')],
      ['in a function', (em) => em.execute('select seen() as id')],
      ['in a view that Kysely reads', (em) => em.getKysely<any>().selectFrom('seen').select('id').execute()],
      ['on the pool', async (em) => (await (await em.getConnection().getNativeClient()).query(FOREIGN)).rows],
      [
        "on the connection's own Kysely",
        (em) =>
          em
            .getConnection()
            .getClient()
            .selectFrom('project')
            .select('id')
            .where('slug', '=', 'taken')
            .execute(),
      ],
    ])('%s', async (_, read) => expect(await asAcme(read)).toEqual([{ id: 'foreign' }]));

    it("in a filter's own `where`", async () => {
      expect(await asAcme((em) => em.count(Region, {}, { filters: ['withSql'] }))).toBe(1);
    });
  });

  describe('a link to another tenant is stored', () => {
    it('from a JSON embeddable', async () => {
      await asAcme((em) =>
        em.persist(em.create(Task, { id: 'new', origin: { project: 'foreign' } })).flush(),
      );
      expect(await inspect(`select origin ->> 'project_id' from task where id = 'new'`)).toEqual(['foreign']);
    });

    it("from a column's default", async () => {
      await asAcme((em) => em.insert(Memo, { id: 'new' }));
      expect(await inspect('select project_id from memo')).toEqual(['foreign']);
    });

    it('from a column that is no relation', async () => {
      await asAcme((em) => em.insert(Task, { id: 'new', undeclaredProject: 'foreign' }));
      expect(await inspect(`select undeclared_project from task where id = 'new'`)).toEqual(['foreign']);
    });
  });

  describe('writes', () => {
    it('can make and flush a row that an ordinary filter hides', async () => {
      await asAcme((em) =>
        app.filters.run({ enable: ['named'] }, async () => {
          const task = em.create(Task, { id: 'new' });
          await em.flush();
          expect(await em.count(Task, 'new')).toBe(0);
          task.undeclaredProject = 'changed';
          await em.flush();
        }),
      );
      expect(await inspect(`select undeclared_project from task where id = 'new'`)).toEqual(['changed']);
    });

    it("learn of another tenant's value from a unique index without the tenant", async () => {
      const insert = asAcme((em) => em.insert(Project, { id: 'new', slug: 'taken' }));
      await expect(insert).rejects.toBeInstanceOf(UniqueConstraintViolationException);
    });

    describe('that ignore conflicts', () => {
      const hazards = useHazardLog();
      const insert = (em: EntityManager, id: string) => em.qb(Project).insert({ id });

      it('are refused for a hidden row where they have a target', async () => {
        const named = (id: string) => asAcme((em) => insert(em, id).onConflict('id').ignore().execute());
        await expect(named('foreign')).rejects.toMatchObject({ code: 'CONFLICT' });
        expect([(await named('own')).affectedRows, hazards]).toEqual([0, []]);
      });

      it('skip it without one, and log that once', async () => {
        const bare = async (id: string) =>
          (await asAcme((em) => insert(em, id).onConflict().ignore().execute())).affectedRows;
        expect([await bare('new'), hazards]).toEqual([1, []]);
        expect([await bare('foreign'), await bare('deleted')]).toEqual([0, 0]);
        expect(hazards).toEqual([expect.stringContaining('an insert of Project: It ignores conflicts')]);
      });

      it('log it in Kysely too', async () => {
        const query = (em: EntityManager) => em.getKysely<any>().insertInto('task').values({ id: 'deleted' });
        await asAcme((em) =>
          query(em)
            .onConflict((conflict) => conflict.doNothing())
            .execute(),
        );
        expect(hazards).toEqual([expect.stringContaining('an insert of Task')]);
      });
    });

    it('cannot make a row and its parent point at each other where the `through` key is nullable', async () => {
      const flush = asAcme((em) => {
        const album = em.create(Album, { id: 'album' });
        album.cover = em.create(Photo, { id: 'photo', album });
        return em.flush();
      });
      await expect(flush).rejects.toMatchObject({ code: 'MISSING_TENANT' });
    });
  });

  describe('deletes', () => {
    it("destroy every tenant's soft-deletable rows by the database's cascade, and tell no one", async () => {
      await asAcme((em) => em.nativeDelete(Region, 'north'));
      expect([await idsIn('project'), changed]).toEqual([['deleted'], []]);
    });

    it('destroy rows in hand-written SQL', async () => {
      await app.filters.runAcrossTenants('test', () =>
        app.orm.em.execute(`delete from task where id = 'own'`),
      );
      expect(await idsIn('task')).toEqual(['deleted', 'orphan']);
    });

    it('do not cascade or call `onChange` where the mark is set by hand', async () => {
      await asAcme((em) => em.nativeUpdate(Project, 'own', { deletedAt: new Date() }));
      expect([await deletedIn('task'), changed]).toEqual([['deleted'], []]);
    });

    it('count as one where two processes give them the same time', async () => {
      for (const table of ['task', 'project']) {
        await inspect(`update ${table} set deleted_at = '2020-01-01' where id = 'own'`);
      }
      await asAcme((em) => trash().restore(Project, { id: 'own' }, { em }));
      expect(await deletedIn('task')).toEqual(['deleted']);
    });

    it('miss a child that is newer than their snapshot under `repeatable read`', async () => {
      const remove = async (em: EntityManager) => {
        await em.count(Task);
        await inspect(`insert into task (id, tenant_id, project_id) values ('late', 'acme', 'own')`);
        await em.nativeDelete(Project, 'own');
      };
      await asAcme((em) => em.transactional(remove, { isolationLevel: IsolationLevel.REPEATABLE_READ }));
      expect(await deletedIn('task')).toEqual(['deleted', 'own']);
    });
  });

  describe('in memory', () => {
    it('`getReference` gives a loaded object that the scope hides', () =>
      asAcme(async (em) => {
        const project = await em.findOneOrFail(Project, 'deleted', WITH_DELETED);
        expect(await em.findOne(Project, 'deleted')).toBeNull();
        expect(em.getReference(Project, 'deleted')).toBe(project);
      }));

    it('a narrower query takes hidden rows out of an object in hand, which blocks on one fork share', () =>
      asAcme(async (em) => {
        const load = () => em.findOneOrFail(Task, 'orphan', { populate: ['project'] });
        const task = await app.filters.run({ disable: ['softDelete'] }, load);
        expect(task.project?.id).toBe('deleted');
        await load();
        expect(task.project).toBeNull();
      }));

    it('a hidden to-one in a JSON embeddable keeps its key', async () => {
      const task = await asAcme((em) => em.findOneOrFail(Task, 'own', { populate: ['origin.project'] }));
      expect([task.origin?.project.id, task.origin?.project.tenantId]).toEqual(['deleted', undefined]);
    });

    it('a hidden inverse one-to-one that was loaded earlier reads as null without a populate', () =>
      asAcme(async (em) => {
        await em.findOneOrFail(Project, 'own', { populate: ['charter'], ...WITH_DELETED });
        expect((await em.findOneOrFail(Project, 'own')).charter).toBeNull();
      }));
  });

  describe('scopes', () => {
    it('run unbound work as the open scope that calls it', async () => {
      const task = await as('globex', async (em) => () => em.findAll(Project));
      expect(ids(await asAcme(task))).toEqual(['own']);
    });

    it('tell `onBypass` of neither `when` nor `setParams`', async () => {
      const counts = await asAcme(async (em) => {
        app.filters.setParams('tenant', { tenantId: 'globex' });
        const asGlobex = ids(await em.findAll(Project));
        isOperator = true;
        return [asGlobex, ids(await em.findAll(Project))];
      });
      expect([counts, bypasses]).toEqual([[['foreign'], ['foreign', 'own']], []]);
    });

    it('apply parameters to relations too', async () => {
      const filters = { softDelete: { deleted: true } };
      const tasks = await asAcme((em) => em.findAll(Task, { populate: ['project'], filters }));
      expect(tasks).toMatchObject([{ id: 'deleted', project: null }]);
    });
  });

  it("the result cache misses when another entity's filter has a new parameter", async () => {
    const sent = () => statementsOf(() => asAcme((em) => em.findAll(Project, { cache: 60_000 })));
    await sent();
    expect(await sent()).toHaveLength(0);
    clock++;
    expect(await sent()).toHaveLength(1);
  });

  it("the tenant is a literal in the statement's text", async () => {
    const [sql] = await statementsOf(() => asAcme((em) => em.count(Project)));
    expect(sql).toContain(`'acme'`);
  });

  it("a compiled Kysely query's text is of no use elsewhere", async () => {
    const { sql } = app.orm.em.getKysely<any>().selectFrom('project').select('id').compile();
    await expect(inspect(sql)).rejects.toThrow(/column "global_filters_\w+" does not exist/);
  });

  it('a pessimistic lock leaves out a populated to-one', async () => {
    const options = {
      populate: ['project'],
      strategy: 'joined',
      lockMode: LockMode.PESSIMISTIC_WRITE,
    } as const;
    const free = (table: string) =>
      inspect(`select id from ${table} where id = 'own' for update skip locked`);
    const lock = async (em: EntityManager) => {
      await em.findOneOrFail(Task, 'own', options);
      return [await free('task'), await free('project')];
    };
    expect(await asAcme((em) => em.transactional(lock))).toEqual([[], ['own']]);
  });

  it('a specification that sorts by `raw()` has no cursor, `top` or `apply`', async () => {
    const sorted = spec(Task).orderBy({ [raw((alias) => `lower(${alias}.id)`)]: 'desc' });
    const refusal = { code: 'INVALID_CONDITION' };
    expect((await asAcme((em) => sorted.find(em))).map(({ id }) => id)).toEqual(['own', 'orphan']);
    await expect(asAcme(async (em) => sorted.cursorPage(em))).rejects.toMatchObject({
      code: 'INVALID_QUERY',
    });
    await expect(asAcme(async (em) => sorted.top(1).find(em))).rejects.toMatchObject(refusal);
    expect(() => sorted.apply([])).toThrow(expect.objectContaining(refusal));
  });
});

describe('a tenant in a required embeddable', () => {
  @Embeddable()
  class Ownership {
    @Property({ type: 'string' }) tenant?: string;
  }

  @Entity()
  @GlobalFilter('tenant', { property: 'owner.tenant' })
  class Report {
    @PrimaryKey({ type: 'string' }) id!: string;
    @Embedded(() => Ownership) owner?: Ownership;
  }

  const { asAcme } = useModel({ entities: [Report], filters: [tenantFilter()], seed: '' });

  it('needs the embeddable in `create`', async () => {
    const flush = asAcme((em) => em.persist(em.create(Report, { id: 'new' })).flush());
    await expect(flush).rejects.toThrow('Report.owner is required');
  });
});

describe("a property's `customOrder`", () => {
  @Entity()
  class Ticket extends TenantRow {
    @Property({ type: 'string', customOrder: ['low', 'high'] }) level!: string;
  }

  const { asAcme } = useModel({
    entities: [Ticket],
    seed: `insert into ticket (id, tenant_id, level) values ('high', 'acme', 'high'), ('low', 'acme', 'low')`,
  });
  const sorted = async (level: 'asc' | 'asc nulls first') =>
    (await asAcme((em) => spec(Ticket).orderBy({ level }).find(em))).map(({ id }) => id);

  it('is used only by a sort that places nulls', async () => {
    expect([await sorted('asc'), await sorted('asc nulls first')]).toEqual([
      ['high', 'low'],
      ['low', 'high'],
    ]);
  });
});

describe('without implicit transactions', () => {
  const { asAcme, idsIn } = useTrash({ entities, seed, config: { implicitTransactions: false } });

  it('a refused flush keeps its earlier statements', async () => {
    const flush = asAcme((em) => {
      em.create(Project, { id: 'new' });
      em.getReference(Task, 'missing').name = 'Renamed';
      return em.flush();
    });
    await expect(flush).rejects.toMatchObject({ code: 'NOT_FOUND' });
    expect(await idsIn('project')).toContain('new');
  });
});

describe("beside one of MikroORM's filters with `strict`", () => {
  const filters = { any: { entity: ['Project'], cond: { id: { $ne: '' } }, default: true, strict: true } };
  const { asAcme } = useModel({ entities, seed, config: { filters } });

  it('the owner of a row that ours hide is hidden too', async () => {
    expect(ids(await asAcme((em) => em.findAll(Task, { populate: ['project'] })))).toEqual(['own']);
  });
});

describe('a single table whose root extends an abstract entity', () => {
  const { asAcme, inspect } = useModel({
    entities: [...entities, Pin, RegionPin, ProjectPin],
    seed: `${seed}; insert into region values ('foreign'), ('own')`,
  });

  it("stores one subtype's key in the other's column, unchecked", async () => {
    await asAcme((em) => {
      em.create(ProjectPin, { id: 'a', target: 'own' });
      em.create(RegionPin, { id: 'b', target: 'foreign' });
      return em.flush();
    });
    expect(await inspect(`select project_id from pin`)).toEqual(['foreign', 'own']);
  });
});

describe('behind policies', () => {
  const { asAcme, inspect } = useModel({ entities, seed, configure: behindPolicies, strict: true });
  const run = (sql: string) => asAcme((em) => em.execute(sql));

  it("hand-written SQL can link to another tenant's row", async () => {
    await run(`update task set project_id = 'foreign' where id = 'own'`);
    expect(await inspect(`select project_id from task where id = 'own'`)).toEqual(['foreign']);
  });

  it("a view that a superuser owns shows every tenant's rows", async () => {
    await inspect('create view everything as select id from project');
    await inspect('grant select on everything to public');
    expect(await run('select id from everything')).toContainEqual({ id: 'foreign' });
  });

  it('a `do` block cannot commit', () =>
    expect(run('do $$ begin commit; end $$')).rejects.toThrow('invalid transaction termination'));

  it('a `through` row needs its parent first, even where the key is deferred', async () => {
    await inspect('alter table photo alter constraint photo_album_id_foreign deferrable initially deferred');
    const early = `insert into photo values ('new', 'new'); insert into album (id, tenant_id) values ('new', 'acme')`;
    await expect(run(early)).rejects.toThrow('violates row-level security policy');
  });

  it('a key that a policy follows cannot change its type', () =>
    expect(inspect('alter table album alter id type text')).rejects.toThrow('used in a policy'));

  it('a permissive policy that only the database has restricts nothing', async () => {
    await inspect('create policy nothing on project using (false)');
    expect(await run(`select id from project where id = 'own'`)).toEqual([{ id: 'own' }]);
  });
});
