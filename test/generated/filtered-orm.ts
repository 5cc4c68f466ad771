import {
  defineFilter,
  getGlobalFilters,
  GlobalFilter,
  softDeleteFilter,
  tenantFilter,
  withGlobalFilters,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import { startOrm } from './judge/plain-orm.js';
import type { Model } from './model/model.js';
import { type Classes, defineSchemas, pivotClassName } from './model/schemas.js';
import type { Application } from './program/session.js';
import type { Scope } from './program/steps.js';
import type { Store } from './store.js';

const ranked = defineFilter({
  name: 'ranked',
  enabled: false,
  params: { max: 0 },
  where: ({ max }) => ({ $or: [{ rank: { $lte: max } }, { rank: null }] }),
});

function decorate({ entities, relations }: Model, classes: Classes): void {
  for (const { name, tenancy, mark, markOnSubtype, ranked } of entities) {
    const options = {
      column: {},
      shared: { sharedRows: true },
      embedded: { property: 'home.tenantId' },
      through: { through: relations.find(({ through, owner }) => through && owner === name)?.name },
    };
    if (tenancy) GlobalFilter('tenant', options[tenancy])(classes[name]);
    if (mark) GlobalFilter('softDelete')(classes[markOnSubtype ? `Big${name}` : name]);
    if (ranked) GlobalFilter('ranked')(classes[name]);
  }
  for (const relation of relations.filter(({ pivot }) => pivot === 'filtered')) {
    GlobalFilter('tenant', 'softDelete')(classes[pivotClassName(relation)]);
  }
}

/** MikroORM with the library, under `strict`. */
export async function startFilteredOrm(
  store: Store,
  model: Model,
  policies: boolean,
  more = {},
): Promise<Application> {
  const { classes, schemas } = defineSchemas(model);
  decorate(model, classes);
  const definitions = [tenantFilter({ severalTenants: true }), softDeleteFilter(), ranked];
  const config = { clientUrl: store.ownerUrl, entities: schemas, ...more };
  const statements: string[] = [];
  const options = withGlobalFilters(policies ? withRowLevelSecurity(config, definitions) : config, {
    filters: definitions,
    strict: true,
    onBypass: () => undefined,
  });
  const orm = await startOrm(store, options, statements);
  try {
    await orm.schema.execute(await orm.schema.getCreateSchemaSQL());
  } catch (error) {
    await orm.close();
    throw error;
  }

  const filters = getGlobalFilters(orm.em);
  function inScope({ tenants, withDeleted, maxRank }: Scope, work: () => Promise<void>): Promise<void> {
    const switches = { softDelete: !withDeleted, ranked: maxRank !== undefined };
    const names = (on: boolean) => Object.keys(switches).filter((name) => switches[name as 'ranked'] === on);
    const params = { ranked: { max: maxRank ?? 0 } };
    const switched = () => filters.run({ enable: names(true), disable: names(false), params }, work);
    if (tenants === 'all') return filters.runAcrossTenants('generated', switched);
    return tenants.length > 1
      ? filters.runAsTenants(tenants, switched)
      : filters.runAsTenant(tenants[0], switched);
  }
  return { orm, model, classes, statements, inScope };
}
