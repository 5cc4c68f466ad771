import type { EntityName } from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { EntityManager, PostgreSqlDriver } from '@mikro-orm/postgresql';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { ids } from '../isolation/results.js';
import { oneOfEach } from '../models/seeds.js';
import { useModel } from '../models/use-model.js';

@Entity()
@GlobalFilter('tenant', 'softDelete')
class Task {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string' }) tenantId!: string;
  @Property({ type: 'string' }) name!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
}

let calls: string[] = [];

class OwnManager extends EntityManager {
  // A private field exists only on objects that this class's constructor has made.
  readonly #label = 'manager';

  everyTask() {
    return this.findAll(Task);
  }

  override count(entity: EntityName, where?: object, options?: object) {
    calls.push(this.#label);
    return super.count(entity, where, options);
  }
}

class OwnDriver extends PostgreSqlDriver {
  readonly #label = 'driver';

  override nativeUpdateMany(...args: unknown[]) {
    calls.push(this.#label);
    return super.nativeUpdateMany(...(args as [never, never, never])) as never;
  }
}

describe("an application's own EntityManager and driver classes", () => {
  const { asAcme, inspect } = useModel({
    entities: [Task],
    seed: `${oneOfEach('task')} insert into task (id, tenant_id, name) values ('second', 'acme', 'SECOND');`,
    config: { driver: OwnDriver, entityManager: OwnManager },
  });

  const rename = (keys: string[]) =>
    asAcme((em) => {
      for (const key of keys) em.getReference(Task, key).name = 'NEW';
      return em.flush();
    });

  beforeEach(() => {
    calls = [];
  });

  it("filters the manager's added methods, also in a transaction's fork", async () => {
    const tasks = await asAcme((em) => em.transactional((inner) => (inner as OwnManager).everyTask()));

    expect(ids(tasks)).toEqual(['own', 'second']);
  });

  it("runs the manager's override once, and filters it", async () => {
    expect(await asAcme((em) => em.count(Task))).toBe(2);
    expect(calls).toEqual(['manager']);
  });

  it("keeps a batch that passes the driver's override inside the tenant", async () => {
    await expect(rename(['own', 'foreign'])).rejects.toMatchObject({ code: 'NOT_FOUND' });
    calls = [];
    await rename(['own', 'second']);

    expect(calls).toEqual(['driver']);
    expect(await inspect(`select id from task where name = 'NEW'`)).toEqual(['own', 'second']);
  });
});
