import { Entity, PrimaryKey } from '@mikro-orm/decorators/legacy';
import { EntityManager } from '@mikro-orm/postgresql';
import { attachGlobalFilters, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { ids } from '../isolation/results.js';
import { entities, Owner, seed } from '../support/mixed-model.js';
import { useBoot } from './use-boot.js';

describe('attaching', () => {
  const { start } = useBoot();

  it.each([false, true])('refuses a builder that is older than the filters (cloned: %s)', async (cloned) => {
    const orm = await start(entities, seed);
    const em = orm.em.fork();
    const early = em.qb(Owner).select('*');
    const filters = attachGlobalFilters(orm, { filters: [tenantFilter(), softDeleteFilter()] });
    await filters.runAsTenant('acme', async () => {
      await expect((cloned ? early.clone() : early).getResultList()).rejects.toMatchObject({
        code: 'NOT_ATTACHED',
      });
      expect(ids(await em.qb(Owner).getResultList())).toEqual(['own']);
    });
  });

  it('keeps the scope out of the DDL of a view that is discovered later', async () => {
    @Entity({ view: true, expression: (em: EntityManager) => em.createQueryBuilder(Owner).select(['id']) })
    class Late {
      @PrimaryKey({ type: 'string' }) id!: string;
    }
    const orm = await start(entities, seed);
    const filters = attachGlobalFilters(orm, { filters: [tenantFilter(), softDeleteFilter()] });
    orm.discoverEntity(Late);
    const ddl = await filters.runAsTenant('acme', () => orm.schema.getCreateSchemaSQL());
    expect(ddl).toContain('create view');
    expect(ddl.match(/create view.*/)?.[0]).not.toContain('acme');
  });
});
