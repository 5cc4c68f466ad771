import { defineEntity, MikroORM, p } from '@mikro-orm/postgresql';
import { attachGlobalFilters, tenantFilter } from 'nestjs-mikro-orm-filters';

function boot(deleteRule?: 'no action' | 'cascade' | 'set null') {
  const Org = defineEntity({ name: 'Org', properties: { id: p.text().primary() } });
  const org = () =>
    deleteRule ? p.manyToOne(Org).nullable().deleteRule(deleteRule) : p.manyToOne(Org).nullable();
  const Label = defineEntity({ name: 'Label', properties: { id: p.text().primary(), org } });
  const orm = new MikroORM({ dbName: 'none', entities: [Org, Label] });
  return attachGlobalFilters(orm, { filters: [tenantFilter({ property: 'org', sharedRows: [Label] })] });
}

it.each([undefined, 'set null'] as const)(
  "refuses a delete rule that would share a destroyed tenant's rows: %s",
  (rule) => {
    expect(() => boot(rule)).toThrow('share its rows with all others');
  },
);

it.each(['no action', 'cascade'] as const)('boots with %s', (rule) => {
  expect(boot(rule).isEnabled('tenant')).toBe(true);
});
