import { defineEntity, MikroORM, type Options, p, Type } from '@mikro-orm/postgresql';
import {
  attachGlobalFilters,
  softDeleteFilter,
  tenantFilter,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import { entities } from '../isolation/model.js';
import { asRestrictedOwner, createDatabase } from '../support/database.js';

let database: Awaited<ReturnType<typeof createDatabase>>;
let orm: MikroORM | undefined;

beforeEach(async () => {
  database = await createDatabase();
});

afterEach(async () => {
  await orm?.close();
  await database.drop();
});

async function start(
  config: Options,
  list = [tenantFilter({ entities: (meta) => 'tenantId' in meta.properties })],
) {
  const clientUrl = await asRestrictedOwner(database.clientUrl);
  const started = (orm = await MikroORM.init(withRowLevelSecurity({ ...config, clientUrl }, list)));
  const filters = attachGlobalFilters(started, { filters: list, onBypass: () => undefined });
  await started.schema.create();
  const ids = async () =>
    (await started.em.execute<{ id: string }[]>('select id from note order by 1')).map(({ id }) => id);
  return {
    orm: started,
    filters,
    ids,
    idsOf: (tenant: string | number | bigint) => filters.runAsTenant(tenant, ids),
    insert: (rows: string) =>
      filters.runAcrossTenants('test', () =>
        started.em.execute(`insert into note (id, tenant_id) values ${rows}`),
      ),
  };
}

const note = (tenantId: object, more: object = {}) =>
  defineEntity({
    name: 'Note',
    properties: { id: p.text().primary(), tenantId: tenantId as ReturnType<typeof p.text> },
    ...more,
  });

class Prefixed extends Type<string, string> {
  override convertToDatabaseValue = (id: string) => (id.startsWith('org_') ? id : `org_${id}`);
  override convertToJSValue = (stored: string) => stored.slice(4);
  override getColumnType = () => 'text';
}

const ZEROS = '00000000-0000-0000-0000-000000000000';
const UUID = 'a0000000-0000-4000-8000-00000000000b';

it.each<[string, object, string | number | bigint, string, string]>([
  ['varchar', p.string(), 'acme', 'acme', ''],
  ['char', p.character().length(8), 'acme', 'acme', 'globex'],
  ['uuid', p.uuid(), UUID.toUpperCase(), UUID, ZEROS],
  ['smallint', p.smallint(), 7, '7', '-32768'],
  ['integer', p.integer(), 0, '0', '-2147483648'],
  ['bigint', p.bigint(), 9007199254740993n, '9007199254740993', '-9223372036854775808'],
  ['numeric', p.decimal(), 7, '7', '-8'],
  ['native enum', p.enum(['acme', 'globex']).nativeEnumName('tenant'), 'acme', 'acme', 'globex'],
  ['custom type', p.type(Prefixed), 'acme', 'org_acme', 'acme'],
])('guards a %s column, and leaves nothing to migrate', async (_name, column, tenant, own, foreign) => {
  const { orm, filters, ids, idsOf, insert } = await start({ entities: [note(column)] });
  await insert(`('own', '${own}'), ('foreign', '${foreign}')`);
  expect(await idsOf(tenant)).toEqual(['own']);
  expect(await ids()).toEqual([]);
  expect(await filters.runAcrossTenants('test', ids)).toEqual(['foreign', 'own']);
  expect(await orm.schema.getUpdateSchemaSQL({ wrap: false })).toBe('');
});

it('leaves nothing to migrate for names that need quotes', async () => {
  const odd = note(p.text().fieldName('Owner Key'), { tableName: 'Odd Notes' });
  const { orm } = await start({ entities: [odd] });
  expect(await orm.schema.getCreateSchemaSQL()).toContain('as restrictive using (("Owner Key" =');
  expect(await orm.schema.getUpdateSchemaSQL({ wrap: false })).toBe('');
});

it('shows a row without a tenant only with the filter off', async () => {
  const { orm, filters, ids, idsOf, insert } = await start({ entities: [note(p.text().nullable())] });
  await insert(`('own', 'acme'), ('orphan', null)`);
  expect(await idsOf('acme')).toEqual(['own']);
  expect(await filters.runAcrossTenants('test', ids)).toEqual(['orphan', 'own']);
  expect(await orm.schema.getUpdateSchemaSQL({ wrap: false })).toBe('');
});

it('forces policies on tenant, `through` and pivot tables, and on no shared one', async () => {
  const { orm } = await start({ entities }, [tenantFilter(), softDeleteFilter()]);
  const open = await orm.em.execute(
    `select relname from pg_class where relkind = 'r' and relnamespace = 'public'::regnamespace and not relforcerowsecurity`,
  );
  expect(open).toEqual([{ relname: 'category' }]);
  expect(await orm.schema.getUpdateSchemaSQL({ wrap: false })).toBe('');
});

describe("a user's own policy", () => {
  it.each([
    ['cannot widen the tenant', { using: 'true' }, ['draft', 'own']],
    ['still narrows when it is permissive', { using: `id <> 'draft'`, check: 'true' }, ['own']],
    [
      'still narrows when it is restrictive',
      { type: 'restrictive', using: `id <> 'draft'`, check: 'true' },
      ['own'],
    ],
  ])('%s', async (_name, policy, expected) => {
    const { idsOf, insert } = await start({ entities: [note(p.text(), { policies: [policy] })] });
    await insert(`('own', 'acme'), ('draft', 'acme'), ('foreign', 'globex')`);
    expect(await idsOf('acme')).toEqual(expected);
  });
});

it("keeps the config's own discovery hook", async () => {
  let calls = 0;
  const afterDiscovered = async () => void (await Promise.resolve(calls++));
  const { idsOf, insert } = await start({ entities: [note(p.text())], discovery: { afterDiscovered } });
  await insert(`('own', 'acme'), ('foreign', 'globex')`);
  expect([calls, await idsOf('acme')]).toEqual([1, ['own']]);
});

describe('refuses', () => {
  it('a list without a tenant filter', () =>
    expect(start({ entities: [note(p.text())] }, [softDeleteFilter()])).rejects.toThrow(
      'needs a tenantFilter()',
    ));

  it('an entity that turns row-level security off', () =>
    expect(start({ entities: [note(p.text(), { rowLevelSecurity: false })] })).rejects.toThrow(
      "Filter 'tenant' on Note: remove its `rowLevelSecurity: false`",
    ));

  it('other tenant filters than the attached ones', async () => {
    const config = { entities: [note(p.text())], clientUrl: database.clientUrl };
    const started = (orm = await MikroORM.init(
      withRowLevelSecurity(config, [tenantFilter({ entities: () => true })]),
    ));
    const filters = [tenantFilter({ name: 'org', entities: () => true })];
    expect(() => attachGlobalFilters(started, { filters })).toThrow('["tenant"], but ["org"] are attached');
  });
});
