import { setImmediate } from 'node:timers/promises';
import { type EntityManager, MikroORM, TransactionPropagation } from '@mikro-orm/postgresql';
import { Logger } from '@nestjs/common';
import { EventEmitter2 } from '@nestjs/event-emitter';
import { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { EventPublisher } from '../../apps/demo/src/events/event-publisher.js';
import { recordEvent } from '../../apps/demo/src/events/recorded-events.js';
import { Tag } from '../../apps/demo/src/tasks/tag.entity.js';
import { at, useClients } from './clients.js';

const { demo, sql, member, outsider } = useClients();

class Tagged {
  constructor(readonly name: string) {}
}

const filters = () => demo.app.get(GlobalFilters);
const ambient = () => demo.app.get(MikroORM).em;
const settled = () => demo.app.get(EventPublisher).settled();
const on = (handler: (event: Tagged) => unknown) => demo.app.get(EventEmitter2).on(Tagged.name, handler);
const as = (tenant: string, work: (em: EntityManager) => Promise<unknown>) =>
  filters().runAsTenant(tenant, () => work(ambient().getContext()));
const stored = async () =>
  (await sql(`select name from tag where name like '#%' order by 1`)).map(({ name }) => name);
const undone = (work: Promise<unknown>) => expect(work).rejects.toThrow('undo');

function tag(em: EntityManager, name: string) {
  const created = em.create(Tag, { name: `#${name}` });
  recordEvent(created, new Tagged(name));
  return created;
}

let seen: string[];
let logged: string[];
const published = () => settled().then(() => [...seen]);

beforeEach(async () => {
  [seen, logged] = [[], []];
  const record = (...parts: unknown[]) => void logged.push(parts.join(' '));
  Logger.overrideLogger({ log: record, warn: record, error: record });
  demo.app.get(EventEmitter2).removeAllListeners(Tagged.name);
  on(({ name }) => seen.push(`${filters().tenantId} ${name}`));
  await sql(`delete from tag where name like '#%'`);
});

it("tells the demo's handler once of a completed task, under the request's tenant", async () => {
  const tasks = [];
  for (const client of [member, outsider]) {
    const task = await client.newTask();
    await client.send('patch', at('/tasks/:id', task), { status: 'done' }).expect(200);
    await client.send('patch', at('/tasks/:id', task), { status: 'done' }).expect(200);
    await settled();
    tasks.push(task);
  }

  const open = await sql(
    `select count(*) from task where status <> 'done' and deleted_at is null group by organisation_id order by organisation_id`,
  );
  expect(open[0]).not.toEqual(open[1]);
  expect(logged).toEqual(
    tasks.map(({ id }, i) =>
      expect.stringContaining(`Task ${id} is done. Its organisation has ${Number(open[i].count)} open.`),
    ),
  );
});

it('publishes once after a flush, also for an unchanged or removed entity', async () => {
  await as('acme', async (em) => {
    const created = tag(em, 'new');
    await em.flush();
    await em.flush();
    recordEvent(created, new Tagged('unchanged'));
    await em.flush();
    recordEvent(created, new Tagged('removed'));
    await em.remove(created).flush();
  });

  expect(await published()).toEqual(['acme new', 'acme unchanged', 'acme removed']);
});

it('waits for the outermost commit, and keeps the tenant of each event', async () => {
  await as('acme', (em) =>
    em.transactional(async (outer) => {
      await outer.transactional(async (inner) => void tag(inner, 'inner'));
      await as('globex', async (other) => tag(other, 'other'));
      tag(outer, 'outer');
      await outer.flush();
      expect(await published()).toEqual([]);
    }),
  );

  expect(await published()).toEqual(['acme inner', 'globex other', 'acme outer']);
});

it('follows begin, commit and rollback', async () => {
  for (const end of ['rollback', 'commit'] as const) {
    await as('acme', async (em) => {
      await em.begin();
      tag(em, end);
      await em.flush();
      expect(await published()).toEqual([]);
      await em[end]();
    });
  }

  expect(await published()).toEqual(['acme commit']);
});

it("drops a rolled-back transaction's events with its savepoints', but not an independent one's", async () => {
  const propagation = TransactionPropagation.REQUIRES_NEW;
  await undone(
    as('acme', (em) =>
      em.transactional(async (outer) => {
        await outer.transactional(async (apart) => void tag(apart, 'apart'), { propagation });
        await outer.transactional(async (inner) => void tag(inner, 'released'));
        throw new Error('undo');
      }),
    ),
  );

  expect(await published()).toEqual(['acme apart']);
  expect(await stored()).toEqual(['#apart']);
});

it("drops a rolled-back savepoint's events, flushed or not, and keeps those around it", async () => {
  await as('acme', (em) =>
    em.transactional(async (outer) => {
      const shared = tag(outer, 'before');
      await outer.flush();
      await undone(
        outer.transactional(async (inner) => {
          tag(inner, 'flushed');
          await inner.flush();
          throw new Error('undo');
        }),
      );
      recordEvent(shared, new Tagged('between'));
      await undone(
        outer.transactional(async () => {
          recordEvent(shared, new Tagged('unflushed'));
          throw new Error('undo');
        }),
      );
    }),
  );

  expect(await published()).toEqual(['acme before', 'acme between']);
  expect(await stored()).toEqual(['#before']);
});

it('drops the events of a failed flush', async () => {
  await as('acme', async (em) => {
    const design = await em.findOneOrFail(Tag, { name: 'design' });
    design.name = 'urgent';
    recordEvent(design, new Tagged('clash'));
    await expect(em.flush()).rejects.toThrow(/unique/);
    design.name = 'design';
    tag(em, 'next');
    await em.flush();
  });

  expect(await published()).toEqual(['acme next']);
});

it('publishes nothing when PostgreSQL has aborted the transaction', async () => {
  const work = as('acme', (em) =>
    em.transactional(async (inner) => {
      tag(inner, 'lost');
      await inner.flush();
      await inner.execute('select 1 / 0').catch(() => undefined);
    }),
  );

  await expect(work).rejects.toThrow(/aborted/);
  expect(await published()).toEqual([]);
});

it.each([
  ['flush', (em: EntityManager) => em.persist(tag(em, 'cause')).flush()],
  ['transaction', (em: EntityManager) => em.transactional(async (inner) => void tag(inner, 'cause'))],
])('gives each handler an EntityManager after a %s, and logs those that fail', async (_, cause) => {
  let visible: string[] = [];
  on(() => {
    ambient().create(Tag, { name: '#half-made' });
    throw new Error('sync failure');
  });
  on(() => Promise.reject(new Error('async failure')));
  on(async () => {
    await setImmediate();
    visible = (await ambient().findAll(Tag)).map(({ name }) => name);
    await ambient()
      .persist(ambient().create(Tag, { name: '#effect' }))
      .flush();
  });

  await as('globex', cause);
  await settled();

  expect(visible.sort()).toEqual(['#cause', 'billing', 'bug', 'question', 'urgent']);
  expect(await stored()).toEqual(['#cause', '#effect']);
  expect(logged).toEqual([
    expect.stringContaining('Error: sync failure'),
    expect.stringContaining('async failure'),
  ]);
});
