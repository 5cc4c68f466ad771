import { MikroORM } from '@mikro-orm/postgresql';
import {
  attachGlobalFilters,
  defineFilter,
  diagnose,
  softDeleteFilter,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import { behindPolicies } from '../row-level-security/behind-policies.js';
import { createDatabase } from '../support/database.js';
import { entities, ROWS } from './tracker.js';
import { summarise } from './use-doctor.js';

it.each([false, true])(
  'counts links that another protected filter hides (policies: %s)',
  async (policies) => {
    const definitions = [
      tenantFilter(),
      softDeleteFilter(),
      defineFilter({ name: 'cleared', protected: true, entities, where: { name: 'open' } }),
    ];
    const database = await createDatabase();
    const config = { clientUrl: database.clientUrl, entities };
    const orm = await MikroORM.init(policies ? await behindPolicies(config, definitions) : config);
    try {
      const filters = attachGlobalFilters(orm, {
        filters: definitions,
        strict: true,
        onBypass: () => undefined,
      });
      await orm.schema.create();
      await filters.runAcrossTenants('seed', () => orm.schema.execute(`${ROWS} update task set tag_id = 1`));

      expect(summarise(await diagnose(filters))).toEqual(['error task CROSS_TENANT_LINK']);
    } finally {
      await orm.close();
      await database.drop();
    }
  },
);
