import { EntityManager, PostgreSqlDriver, QueryBuilder } from '@mikro-orm/postgresql';
import { ids } from '../isolation/results.js';
import { useModel } from '../models/use-model.js';
import { entities, Owner, seed } from '../support/mixed-model.js';

class NamedBuilder extends QueryBuilder<Owner> {
  named(name: string) {
    return this.andWhere({ name });
  }
}

class OwnDriver extends PostgreSqlDriver {
  override createQueryBuilder(...args: Parameters<PostgreSqlDriver['createQueryBuilder']>) {
    return Object.setPrototypeOf(super.createQueryBuilder(...args), NamedBuilder.prototype) as never;
  }
}

const plainly = (work: () => Promise<unknown>) => work();
let around = plainly;
let extra = {};

class OwnManager extends EntityManager {
  override find(entity: never, where: never, options?: object) {
    return around(() => super.find(entity, where, { ...options, ...extra })) as never;
  }
}

class BuildingManager extends EntityManager {
  override createQueryBuilder(entity: never) {
    return new NamedBuilder(
      entity,
      this.getMetadata(),
      this.getDriver(),
      undefined,
      'o',
      'read',
      this,
    ) as never;
  }
}

const named = (em: EntityManager, name: string) =>
  (em.qb(Owner) as unknown as NamedBuilder).named(name).getResultList();

describe("an application's own driver and EntityManager", () => {
  const model = useModel({
    entities,
    seed,
    config: { driver: OwnDriver, entityManager: OwnManager },
  });
  afterEach(() => {
    around = plainly;
    extra = {};
  });

  it("filters the driver's own class of builder, and keeps its methods", async () => {
    expect(ids(await model.asAcme((em) => named(em, 'OWN')))).toEqual(['own']);
    expect(await model.asAcme((em) => named(em, 'FOREIGN'))).toEqual([]);
  });

  it('reads a filters option that an override of find adds', async () => {
    extra = { filters: { softDelete: false } };
    expect(ids(await model.asAcme((em) => em.findAll(Owner)))).toEqual(['deleted', 'own']);
  });
  it('obeys a block that an override of find opens', async () => {
    around = (work) => model.filters.runAsTenant('globex', work);
    expect(ids(await model.asAcme((em) => em.findAll(Owner)))).toEqual(['foreign']);
  });
});

describe('an EntityManager that makes its builders with new', () => {
  const model = useModel({ entities, seed, config: { entityManager: BuildingManager } });

  it('has them filtered', async () => {
    expect(ids(await model.asAcme((em) => named(em, 'OWN')))).toEqual(['own']);
    expect(await model.asAcme((em) => named(em, 'FOREIGN'))).toEqual([]);
  });

  it("obeys a block that one of MikroORM's own filters opens", async () => {
    let inner: Owner[] = [];
    const outer = await model.asAcme((em) => {
      const cond = async () => {
        inner = await model.as('globex', (other) => other.findAll(Owner));
        return {};
      };
      em.addFilter({ name: 'asking', cond, args: false, entity: [Owner] });
      return em.fork().findAll(Owner, { filters: ['asking'] });
    });
    expect([ids(outer), ids(inner)]).toEqual([['own'], ['foreign']]);
  });
});
