import { raw } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import { activeFilter, GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { Comment, Owned, ownAndForeign, Project, Tag, Task } from '../writes/tracker.js';
import { useWrites, type Work } from '../writes/use-writes.js';

@Entity()
class Country {
  @PrimaryKey({ type: 'string' }) id!: string;
}

@Entity()
class City {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string', nullable: true }) name?: string;
  @ManyToOne(() => Country) country!: Country;
}

/** Shared, and no tenant's table points at it. */
@Entity()
class Holiday {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToOne(() => Country) country!: Country;
}

@Entity()
@GlobalFilter('active')
class Office extends Owned {
  @Property({ type: 'boolean', default: true }) isActive?: boolean;
  @ManyToOne(() => City, { nullable: true }) city?: City;
}

const { asAcme, sql, expectRefusal } = useWrites({
  entities: [Project, Tag, Task, Comment, Country, City, Holiday, Office],
  filters: [tenantFilter(), softDeleteFilter(), activeFilter({ onRelations: false })],
  config: { batchSize: 2 },
  seed: `${ownAndForeign('project', 'tag', 'task', 'office')}
    insert into comment (id, task_id) values ('own', 'own'), ('foreign', 'foreign');
    insert into country values ('fr');
    insert into city (id, country_id) values ('paris', 'fr'), ('lyon', 'fr');
    insert into holiday values ('easter', 'fr');`,
});

/** Runs the work in a transaction that is committed whether or not the work is refused, and gives its error's code. */
const committingAnyway = (work: Work<Promise<unknown>>) =>
  asAcme((outer) =>
    outer.transactional((em) =>
      work(em).then(
        () => undefined,
        (error: { code: string }) => (em.clear(), error.code),
      ),
    ),
  );

describe('a truncate', () => {
  it("is refused where its cascade reaches a tenant's table, over any number of shared ones", async () => {
    await expectRefusal('UNSAFE_WRITE', () => asAcme((em) => em.qb(City).truncate().execute()));
    await expectRefusal('UNSAFE_WRITE', () => asAcme((em) => em.qb(Country).truncate().execute()));
  });

  it('empties a shared table that no tenant points at', async () => {
    await asAcme((em) => em.qb(Holiday).truncate().execute());
    expect(await sql('select id from holiday')).toEqual([]);
  });
});

describe('a batch that names one column by its property and by its own name', () => {
  const insert =
    (project: string, project_id: string): Work =>
    (em) =>
      em.insertMany(Task, [{ id: 'new', project, project_id } as never]);

  it('cannot have one value checked and the other written', async () => {
    await expectRefusal('UNSAFE_WRITE', () => asAcme(insert('own', 'foreign')));
    await expectRefusal('UNSAFE_WRITE', () => asAcme(insert('foreign', 'own')));
  });

  it('is not refused by the guard where the two agree', async () => {
    await expectRefusal('NOT_FOUND', () => asAcme(insert('foreign', 'foreign')));
  });
});

describe('an insert from a query', () => {
  const names = (em: EntityManager, id: string) => em.qb(Tag).select('name').where({ id });

  it('stamps every branch of a union', async () => {
    await asAcme((em) =>
      em
        .qb(Task)
        .insertFrom(names(em, 'own').unionAll(names(em, 'other'), names(em, 'foreign')), {
          columns: ['name'],
        })
        .execute(),
    );
    expect(await sql(`select tenant_id, name from task where id <> name`)).toEqual([
      'acme other',
      'acme own',
    ]);
  });

  it('leaves a literal to take the type of its column', async () => {
    await asAcme((em) =>
      em
        .qb(Project)
        .insertFrom(em.qb(Tag).select(raw(`'5'`)), { columns: ['budget'] })
        .execute(),
    );
    expect(await sql('select tenant_id from project where budget = 5')).toEqual(['acme', 'acme']);
  });
});

describe('a guarded builder gives what a plain one gives', () => {
  const insert = (em: EntityManager) =>
    em
      .qb(Task)
      .insert({ id: 'new', project: raw<never>(`'own'`) })
      .returning(['id', 'project']);
  const mapped = { id: 'new', project: 'own' };
  const unmapped = { id: 'new', project_id: 'own' };

  it.each<[Parameters<ReturnType<typeof insert>['execute']>, unknown]>([
    [['all'], [mapped]],
    [['all', false], [unmapped]],
    [['all', { mapResults: false }], [unmapped]],
    [['get', true], mapped],
    [['get', { mapResults: true }], mapped],
  ])('for execute(...%j)', async (args, expected) => {
    expect(await asAcme((em) => insert(em).execute(...args))).toEqual(expected);
  });
});

describe('a refusal that the caller catches and commits', () => {
  it('takes back a row whose link was refused after its own key had been checked', async () => {
    const insert = (tag: string) => (em: EntityManager) =>
      em.insert(Task, { id: 'new', project: raw<never>(`'own'`), tags: [tag] });
    expect(await committingAnyway(insert('foreign'))).toBe('NOT_FOUND');
    expect(await sql(`select id from task where id = 'new'`)).toEqual([]);
    expect(await committingAnyway(insert('own'))).toBeUndefined();
    expect(await sql('select task_id, tag_id from task_tags')).toEqual(['new own']);
  });

  it('takes back a batch in which only some rows have links', async () => {
    const insert = (tag: string) => (em: EntityManager) =>
      em.insertMany(Task, [{ id: 'new 1' }, { id: 'new 2', tags: [tag] }]);
    expect(await committingAnyway(insert('foreign'))).toBe('NOT_FOUND');
    expect(await sql(`select id from task where id like 'new%'`)).toEqual([]);
    expect(await committingAnyway(insert('own'))).toBeUndefined();
  });

  it('takes back an update whose links were refused', async () => {
    const update = (tag: string) => (em: EntityManager) =>
      em.nativeUpdate(Task, 'own', { name: 'changed', tags: [tag] });
    expect(await committingAnyway(update('foreign'))).toBe('NOT_FOUND');
    expect(await sql(`select id from task where name = 'changed'`)).toEqual([]);
    expect(await committingAnyway(update('own'))).toBeUndefined();
  });
});

it('undoes a split upsertMany with the transaction around it', async () => {
  const rows = ['new 1', 'new 2', 'new 3'].map((id) => ({ id }));
  const undone = asAcme((outer) =>
    outer.transactional(async (em) => {
      await em.upsertMany(Tag, rows);
      expect(await em.count(Tag)).toBe(5);
      throw new Error('undo');
    }),
  );
  await expect(undone).rejects.toThrow('undo');
  expect(await sql(`select id from tag where id like 'new%'`)).toEqual([]);
});

describe('an upsert', () => {
  it('that ignores conflicts is taken back as a whole where one of its rows meets a hidden one', async () => {
    const upsert = (id: string) => (em: EntityManager) =>
      em
        .qb(Tag)
        .insert([{ id: 'new' }, { id }])
        .onConflict('id')
        .ignore()
        .execute();
    expect(await committingAnyway(upsert('foreign'))).toBe('CONFLICT');
    expect(await sql(`select id from tag where id = 'new'`)).toEqual([]);
    expect(await committingAnyway(upsert('own'))).toBeUndefined();
    expect(await sql(`select tenant_id from tag where id = 'new'`)).toEqual(['acme']);
  });

  it.each(['merge', 'ignore'] as const)(
    'cannot %s a row that a filter for roots hides',
    async (onConflictAction) => {
      await sql(`update office set is_active = false where id = 'other'`);
      const upsert = (id: string) =>
        asAcme((em) => em.upsert(Office, { id, name: 'new' }, { onConflictAction }));
      await expectRefusal('CONFLICT', () => upsert('other'));
      expect(await upsert('own')).toMatchObject({ id: 'own' });
    },
  );

  it("passes on the database's own errors", () =>
    expect(
      asAcme((em) =>
        em
          .qb(Project)
          .insert({ id: 'own', budget: raw(`'many'`) })
          .onConflict('id')
          .merge()
          .execute(),
      ),
    ).rejects.toThrow('invalid input syntax'));
});

describe('a loaded row that a write hides', () => {
  const hide = { isActive: false };

  it.each<[string, Work<Promise<unknown>>]>([
    ['nativeUpdate', (em) => em.nativeUpdate(Office, 'own', hide)],
    ['a builder', (em) => em.qb(Office).update(hide).where({ id: 'own' }).execute()],
    ['merge(values)', (em) => em.qb(Office).insert({ id: 'own' }).onConflict('id').merge(hide).execute()],
    [
      'a batched flush',
      async (em) => {
        (await em.findAll(Office)).forEach((office) => em.assign(office, hide));
        await em.flush();
      },
    ],
  ])('is no longer found after %s', (_name, write) =>
    asAcme(async (em) => {
      expect(await em.findOne(Office, 'own')).not.toBeNull();
      await write(em);
      expect(await em.findOne(Office, 'own')).toBeNull();
    }),
  );
});
