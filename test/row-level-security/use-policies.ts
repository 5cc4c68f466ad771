import type { Options } from '@mikro-orm/postgresql';
import { createFixture, type Fixture } from '../isolation/fixture.js';
import { behindPolicies } from './behind-policies.js';

export const TENANTS = 'select distinct tenant_id from task order by 1';

export const tenantsIn = (rows: unknown) => (rows as { tenant_id: string }[]).map((row) => row.tenant_id);

/** The isolation suite's data behind policies. With one connection, whatever stays on it meets the next query. */
export function usePolicies(options: Options = { pool: { min: 1, max: 1 } }) {
  let fixture: Fixture;
  beforeAll(async () => {
    fixture = await createFixture((config, filters) => behindPolicies({ ...config, ...options }, filters));
  });
  beforeEach(() => fixture.seed());
  afterAll(() => fixture.close());

  return {
    get orm() {
      return fixture.orm;
    },
    get filters() {
      return fixture.filters;
    },
    inspect: (sql: string) => fixture.inspect(sql),
    as: <Result>(tenant: string, work: () => Promise<Result>) => fixture.filters.runAsTenant(tenant, work),
    /** The tenants whose tasks hand-written SQL sees now. */
    seen: async () => tenantsIn(await fixture.orm.em.execute(TENANTS)),
  };
}
