import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter } from 'node:events';
import { DisableFilters, fromCls } from 'nestjs-mikro-orm-filters';
import { type ICommand, CqrsModule, EventBus, ofType, Saga } from '@nestjs/cqrs';
import { Injectable } from '@nestjs/common';
import { asTenant } from 'nestjs-mikro-orm-filters/testing';
import PQueue from 'p-queue';
import {
  concatMap,
  defer,
  delay,
  firstValueFrom,
  ignoreElements,
  mergeMap,
  type Observable,
  of,
  Subject,
} from 'rxjs';
import { Note, titles } from '../nest/support/notes.js';
import { collect } from '../scope/use-orm.js';
import { cls, outcomeOf, tick } from '../transports/support/handlers.js';
import { ACME, BOTH, checkpoint, GLOBEX, useHazardLog, useServer } from './support.js';

const server = useServer();
const { serve, get, read } = server;
const hazards = useHazardLog();
const note = { title: 'late', isActive: true, folder: 1 };

/** Starts the work in a block, and lets it go on only when the block has ended. */
async function afterBlock(block: (work: () => unknown) => Promise<unknown>, work: () => unknown) {
  const point = checkpoint();
  let late: Promise<unknown> | undefined;
  await block(() => void (late = outcomeOf(point.wait().then(work))));
  point.open();
  return late;
}
const asAcme = (work: () => unknown) => server.filters.runAsTenant('acme', work);
const across = (work: () => unknown) => server.filters.runAcrossTenants('a report', work);

describe('under `strict`, work that outlives its block', () => {
  const paths: Record<string, () => unknown> = {
    find: () => titles(server.em),
    count: () => server.em.count(Note),
    builder: () => server.em.qb(Note).getResultList(),
    stream: () => collect(server.em.stream(Note)),
    kysely: () => server.em.getKysely<any>().selectFrom('note').selectAll().execute(),
    insert: () => server.em.insert(Note, { ...note, tenantId: 'acme' }),
    upsert: () => server.em.upsert(Note, { ...note, id: 99, tenantId: 'acme' }),
    flush: () => (server.em.create(Note, { ...note, tenantId: 'acme' } as never), server.em.flush()),
    update: () => server.em.nativeUpdate(Note, {}, { title: 'late' }),
    delete: () => server.em.nativeDelete(Note, {}),
    capture: () => server.filters.capture(),
    'a block that only switches': () => server.filters.run({ disable: ['active'] }, read),
    'a function bound too late': () => server.filters.bind(read)(),
  };

  it.each(Object.keys(paths))('is refused: %s', async (path) => {
    await serve({});

    expect(await afterBlock(asAcme, paths[path])).toBe('SCOPE_ENDED');
    expect(await afterBlock(across, paths[path])).toBe('SCOPE_ENDED');
    expect(await across(read)).toEqual(BOTH);
  });

  it('gets nothing from the identity map or the result cache', async () => {
    await serve({});
    const reads = [() => server.em.findOne(Note, 1), () => server.em.findAll(Note, { cache: 60_000 })];

    for (const again of reads) {
      const block = (work: () => unknown) => asAcme(async () => (expect(await again()).toBeTruthy(), work()));
      expect(await afterBlock(block, again)).toBe('SCOPE_ENDED');
    }
  });

  it('may read shared entities, name a tenant of its own, and finish a query that it began in time', async () => {
    await serve({});
    const [begun] = (await asAcme(() => [read()])) as unknown[];

    expect(await begun).toEqual(ACME);
    expect(await afterBlock(asAcme, () => server.em.count('Folder' as never))).toBe(1);
    expect(await afterBlock(asAcme, () => server.filters.runAsTenant('globex', read))).toEqual(GLOBEX);
  });

  it('includes a test that takes `done`', async () => {
    await serve({});
    const test = asTenant(
      server.filters,
      'acme',
      (done: (seen: unknown) => void) => void tick().then(read).then(done),
    );

    expect(await new Promise(test)).toEqual(ACME);
  });
});

it('without `strict`, such work runs, and each place is logged once with its cure', async () => {
  await serve({ strict: false });
  const elsewhere = () => server.em.count(Note);

  for (let round = 0; round < 2; round++) {
    expect([await afterBlock(asAcme, read), await afterBlock(asAcme, elsewhere)]).toEqual([ACME, 1]);
  }
  expect(hazards).toEqual([
    expect.stringMatching(/notes\.[jt]s:\d+.*filters\.bind.*strict: true/),
    expect.stringMatching(/ended-scopes\.spec\.[jt]s:\d+/),
  ]);
});

it('refuses a `strict` that is no boolean', () =>
  expect(serve({ strict: 'false' as never })).rejects.toMatchObject({ code: 'INVALID_CONFIGURATION' }));

describe.each([
  ['refused', false, 'SCOPE_ENDED'],
  ['right with `bind`', true, GLOBEX],
])("work that waits behind another tenant's is %s", (_, binds, expected) => {
  /** Acme's request hands a task on and answers, and then globex's does. The first task blocks until both have. */
  async function handOn(enqueue: (task: () => Promise<void>) => unknown, metadata = {}) {
    const [first, done] = [checkpoint(), Promise.withResolvers()];
    const later = async () => done.resolve(await read());
    const tasks = [first.wait, later];
    const hand = () => {
      const task = tasks.shift()!;
      enqueue(binds ? server.filters.bind(task) : task);
      return {};
    };
    await serve({ routes: { hand }, ...metadata });
    await get('hand', 'acme');
    await get('hand', 'globex');
    first.open();
    return done.promise;
  }

  it('in a p-queue', async () => {
    const queue = new PQueue({ concurrency: 1 });
    expect(await handOn((task) => void queue.add(task))).toEqual(expected);
  });

  it('in an operator on a shared Subject', async () => {
    const tasks = new Subject<() => Promise<void>>();
    tasks.pipe(concatMap((task) => task())).subscribe();
    expect(await handOn((task) => tasks.next(task))).toEqual(expected);
  });

  it('in a saga', async () => {
    class Handed {
      constructor(readonly task: () => Promise<void>) {}
    }
    @Injectable()
    class Sagas {
      @Saga()
      run = (events: Observable<unknown>): Observable<ICommand> =>
        events.pipe(
          ofType(Handed),
          concatMap(({ task }) => task()),
          ignoreElements(),
        );
    }
    const publish = (task: () => Promise<void>) => server.app.get(EventBus).publish(new Handed(task));
    expect(await handOn(publish, { imports: [CqrsModule.forRoot()], providers: [Sagas] })).toEqual(expected);
  });
});

describe('a bound function', () => {
  const asGlobex = <Result>(work: () => Result) => server.filters.runAsTenant('globex', work);
  const bindAsAcme = <Work extends (...args: any[]) => unknown>(work: Work) =>
    server.filters.runAsTenant('acme', () => server.filters.bind(work) as Work);

  it('keeps `this`, its arguments, its length and a plain result or error', async () => {
    await serve({});
    const emitter = new EventEmitter();
    const bound = await bindAsAcme(function (this: unknown, one: number, other: number) {
      if (!other) throw new Error('failed');
      return [this, one + other, server.filters.tenantId];
    });

    expect([bound.call(emitter, 1, 2), bound.length]).toEqual([[emitter, 3, 'acme'], 2]);
    expect(() => bound(1, 0)).toThrow('failed');
    expect(() => server.filters.bind('work' as never)).toThrow('takes a function');
  });

  it("has its request's parameters and CLS values, and takes nothing from its caller", async () => {
    const own = new AsyncLocalStorage<string>();
    let bound: () => Promise<unknown>;
    function keep() {
      cls.set('org', 'acme');
      server.filters.setParams('active', { active: false });
      bound = own.run('binder', () => server.filters.bind(async () => [await read(), own.getStore()]));
      cls.set('org', 'globex');
      return {};
    }
    await serve({ routes: { keep }, tenant: { resolve: fromCls('org') } });
    await get('keep');

    expect(await across(() => own.run('caller', bound))).toEqual([['acme inactive'], 'binder']);
  });

  it('has a new identity map and switches for each call, outside any transaction', async () => {
    await serve({});
    const work = async () => {
      const state = [
        server.em.getUnitOfWork().getIdentityMap().keys(),
        server.em.isInTransaction(),
        await read(),
      ];
      server.filters.disable('active');
      return state;
    };
    const bound = await asAcme(() =>
      server.em.transactional(async () => (await read(), server.filters.bind(work))),
    );
    const call = () => server.em.transactional(bound as typeof work);

    expect([await asGlobex(call), await asGlobex(call)]).toEqual(Array(2).fill([[], false, ACME]));
  });

  it('stamps its inserts with its own tenant', async () => {
    await serve({});
    const insert = await bindAsAcme(async () => {
      await server.em.begin();
      const created = server.em.create(Note, note as never);
      await server.em.flush().finally(() => server.em.rollback());
      return created.tenantId;
    });

    expect(await asGlobex(insert)).toBe('acme');
  });

  it('keeps an Observable or a generator that it gives in its scope', async () => {
    await serve({});
    const observable = await bindAsAcme(() => defer(() => of(1).pipe(delay(1), mergeMap(read))));
    const generator = await bindAsAcme(async function* () {
      yield await read();
      yield await tick().then(read);
    });

    expect(await asGlobex(() => firstValueFrom(observable()))).toEqual(ACME);
    expect(await asGlobex(() => collect(generator()))).toEqual([ACME, ACME]);
    expect(server.filters.bind(() => new Subject())()).toBeInstanceOf(Subject);
  });

  it('ends with each call', async () => {
    await serve({});
    const bound = await bindAsAcme(async (work: () => unknown) => work());

    expect(await afterBlock(bound, read)).toBe('SCOPE_ENDED');
  });

  it.each([true, false])('has a bypass only while its block is open (strict: %s)', async (strict) => {
    await serve({ strict });
    const [during, bound] = (await asAcme(() =>
      across(async () => {
        const bound = server.filters.bind(read);
        return [await bound(), bound];
      }),
    )) as [unknown, typeof read];
    const withoutTenant = (await across(() => server.filters.bind(read))) as typeof read;

    expect([during, await bound(), await withoutTenant()]).toEqual([BOTH, ACME, 'MISSING_TENANT']);
  });

  it("has a route's bypass only while its request is open", async () => {
    let bound: typeof read;
    await serve({ routes: { all: [() => (bound = server.filters.bind(read))(), DisableFilters('tenant')] } });

    expect([await get('all', 'acme'), await bound!()]).toEqual([BOTH, ACME]);
  });
});
