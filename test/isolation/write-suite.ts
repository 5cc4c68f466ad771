import { defineFilter, type GlobalFilterError } from 'nestjs-mikro-orm-filters';
import { type Configure, createFixture, type Fixture } from './fixture.js';
import { FILTERED_TABLES } from './seed.js';
import { type Aim, FOREIGN, MISSING, OWN, type WritePath } from './write-path.js';
import { changePaths } from './write-paths/changes.js';
import { foreignKeyPaths } from './write-paths/foreign-keys.js';
import { insertPaths } from './write-paths/inserts.js';
import { linkPaths } from './write-paths/links.js';
import { upsertPaths } from './write-paths/upserts.js';

export const topics = Object.entries({
  inserts: insertPaths,
  upserts: upsertPaths,
  'updates and deletes': changePaths,
  'foreign keys': foreignKeyPaths,
  'collections, `through` and shared entities': linkPaths,
});

const TENANT_TABLES = [...FILTERED_TABLES.filter((table) => table !== 'comment'), 'draft'];
const foreignKeys = (table: string) => `(select id from ${table} where tenant_id = 'globex')`;

/** `xmin` also shows a row that was written again with the same values. */
const dump = (sources: string[]) =>
  sources.map((source) => `select t.xmin || ' ' || t::text from ${source}`).join(' union all ');

const ALL_ROWS = dump([...TENANT_TABLES, 'comment', 'category', 'task_tags'].map((table) => `${table} t`));
const FOREIGN_ROWS = dump([
  ...TENANT_TABLES.map((table) => `${table} t where tenant_id = 'globex'`),
  `comment t where task_id in ${foreignKeys('task')}`,
  `task_tags t where task_id in ${foreignKeys('task')} or tag_id in ${foreignKeys('tag')}`,
]);

const named = (paths: WritePath[]) => paths.map((path) => [path.name, path] as const);

export const tookEffect = async ({ inspect }: Fixture, path: WritePath, aim: Aim) =>
  (await inspect(`select ${path.effect(aim)}`))[0];

/** Runs every write path against an ORM with the given configuration. */
export function describeWriteIsolation(title: string, configure?: Configure) {
  describe(title, () => {
    let fixture: Fixture;

    beforeAll(async () => {
      fixture = await createFixture(configure);
    });
    beforeEach(() => fixture.seed());
    afterAll(() => fixture.close());

    const asAcme = (work: () => Promise<unknown>) =>
      fixture.filters.runAsTenant('acme', work).then(
        () => undefined,
        (error: GlobalFilterError) => error,
      );
    const attempt = (path: WritePath, aim: Aim) => asAcme(() => path.write(fixture.orm.em.fork(), aim));
    const codeOf = (error?: GlobalFilterError) => error && (error.code ?? error);

    describe.each(topics)('%s', (_topic, paths) => {
      it.each(named(paths))('%s', async (_name, path) => {
        const { orm, inspect } = fixture;
        const [allRows, foreignRows] = [await inspect(ALL_ROWS), await inspect(FOREIGN_ROWS)];

        const refusal = await attempt(path, FOREIGN);
        expect(codeOf(refusal)).toBe(path.refusal);
        if (path.refusal === 'NOT_FOUND') {
          const missing = await attempt(path, MISSING);
          expect({ ...missing, message: missing?.message }).toEqual({
            ...refusal,
            message: refusal?.message,
          });
        }
        await expect(path.write(orm.em.fork(), OWN)).rejects.toMatchObject({
          code: expect.stringMatching(
            path.unsafe ? /MISSING_TENANT|UNSAFE_WRITE/ : /MISSING_TENANT/,
          ) as string,
        });
        // A caller who swallows the refusal and commits must not keep any of the write.
        await asAcme(() =>
          orm.em.fork().transactional((em) => path.write(em, FOREIGN).catch(() => em.clear())),
        );
        expect(await inspect(ALL_ROWS)).toEqual(allRows);

        expect(await tookEffect(fixture, path, OWN)).toBe(false);
        expect(codeOf(await attempt(path, OWN))).toBe(path.unsafe ? 'UNSAFE_WRITE' : undefined);
        expect(await tookEffect(fixture, path, OWN)).toBe(!path.unsafe);
        expect(await inspect(FOREIGN_ROWS)).toEqual(foreignRows);
      });
    });
  });
}

/** A path proves a guard only if it does reach the other tenant where there is none. */
export function describeUnguardedWrites(title: string) {
  describe(title, () => {
    let fixture: Fixture;

    beforeAll(async () => {
      // The entities name these filters, and refuse an ORM that lacks them.
      const idle = ['tenant', 'softDelete'].map((name) => defineFilter({ name, where: {}, enabled: false }));
      fixture = await createFixture((config) => ({ ...config, validateRequired: false }), idle);
      for (const table of TENANT_TABLES) {
        await fixture.inspect(`alter table ${table} alter tenant_id set default 'acme'`);
      }
    });
    beforeEach(() => fixture.seed());
    afterAll(() => fixture.close());

    describe.each(topics)('%s', (_topic, paths) => {
      it.each(named(paths))('%s', async (_name, path) => {
        expect(await tookEffect(fixture, path, FOREIGN)).toBe(false);
        await path.write(fixture.orm.em.fork(), FOREIGN);
        expect(await tookEffect(fixture, path, FOREIGN)).toBe(true);
      });
    });
  });
}
