import { type Configure, createFixture, type Fixture } from './fixture.js';
import type { Path } from './path.js';
import { conditionPaths } from './paths/conditions.js';
import { entityManagerPaths } from './paths/entity-manager.js';
import { lazyLoadingPaths } from './paths/lazy-loading.js';
import { lockPaths } from './paths/locks.js';
import { populateOptionPaths } from './paths/populate-options.js';
import { populatePaths } from './paths/populate.js';
import { queryBuilderJoinPaths } from './paths/query-builder-joins.js';
import { queryBuilderPaths } from './paths/query-builder.js';
import { setBasedWritePaths } from './paths/set-based-writes.js';
import { subqueryPaths } from './paths/subqueries.js';
import { FILTERED_TABLES } from './seed.js';

export const topics: Record<string, Path[]> = {
  'EntityManager and repositories': entityManagerPaths,
  populate: populatePaths,
  'populate hints, options and pages': populateOptionPaths,
  'lazy loading': lazyLoadingPaths,
  'conditions and ordering': conditionPaths,
  QueryBuilder: queryBuilderPaths,
  'QueryBuilder joins': queryBuilderJoinPaths,
  'subqueries, unions and CTEs': subqueryPaths,
  locks: lockPaths,
  'set-based writes': setBasedWritePaths,
};

const filteredTable = new RegExp(`(from|join|update) "(${FILTERED_TABLES.join('|')})"`);

/** Runs every path against an ORM with the given configuration. */
export function describeIsolation(title: string, configure?: Configure) {
  describe(title, () => {
    let fixture: Fixture;

    beforeAll(async () => {
      fixture = await createFixture(configure);
    });

    afterAll(() => fixture.close());

    async function follow(path: Path) {
      try {
        return await path.run(fixture.orm.em.fork(), fixture.inspect);
      } finally {
        if (path.writes) await fixture.seed();
      }
    }

    describe.each(Object.entries(topics))('%s', (_topic, paths) => {
      it.each(paths.map((path) => [path.name, path] as const))('%s', async (_name, path) => {
        const { filters, statements } = fixture;

        expect(await filters.runAsTenant('acme', () => follow(path))).toEqual(path.expected);

        // A path proves a filter only if its result changes when that filter alone is off.
        const withForeignRows = await filters.runAcrossTenants('control run', () => follow(path));
        expect(withForeignRows).not.toEqual(path.expected);
        if (!path.ignoresDeletedRows) {
          const withDeletedRows = await filters.runAsTenant('acme', () =>
            filters.run({ disable: ['softDelete'] }, () => follow(path)),
          );
          expect(withDeletedRows).not.toEqual(path.expected);
        }

        statements.length = 0;
        await expect(follow(path)).rejects.toMatchObject({ code: 'MISSING_TENANT' });
        expect(statements.filter((sql) => filteredTable.test(sql))).toEqual([]);
      });
    });
  });
}
