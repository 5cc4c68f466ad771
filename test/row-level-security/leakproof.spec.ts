import { createHash } from 'node:crypto';
import type { EntityManager } from '@mikro-orm/postgresql';
import { diagnose, tenantFilter } from 'nestjs-mikro-orm-filters';
import { Contact, search } from '../../docs/examples/indexes.js';
import { useModel } from '../models/use-model.js';
import { behindPolicies } from './behind-policies.js';
import { analyse } from './buffers.js';

const NAME = createHash('md5').update('2000').digest('hex');
const FEW = 30;

// Each test starts without the index of the one before, and without marks that are younger than the table.
// `inspect` is a superuser.
const setUp = {
  entities: [Contact],
  filters: [tenantFilter({ entities: [Contact] })],
  seed: `drop index if exists tried; create extension if not exists pg_trgm; create extension if not exists citext;
    update pg_proc set proleakproof = false where proleakproof and age(xmin) < age((select xmin from pg_type where typname = 'contact'));
    insert into contact (id, tenant_id, name, data)
      select n, case n % 2 when 0 then 'acme' else 'globex' end, md5(n::text), jsonb_build_object('ref', md5(n::text))
      from generate_series(1, 10000) n`,
};

describe('behind policies', () => {
  const model = useModel({ ...setUp, configure: behindPolicies });
  const run = (build: (em: EntityManager) => { toRaw(): unknown }) =>
    model.asAcme((em) => analyse(em, build(em)));
  const where = (condition: string) => run((em) => em.qb(Contact).where(condition));
  async function index(definition: string) {
    await model.inspect(`create index tried on contact ${definition}`);
    await model.inspect('analyze contact');
    return diagnose(model.filters);
  }

  it.each([
    ['(tenant_id, name text_pattern_ops)', `name like '${NAME.slice(0, 8)}%'`],
    ['(tenant_id, lower(name))', `lower(name) = '${NAME}'`],
    [`(tenant_id, (data ->> lower('REF')))`, `data ->> 'ref' = '${NAME}'`],
    ['(tenant_id, (id::numeric))', 'id::numeric = 2000'],
    ['(tenant_id, (name::citext))', `name::citext = '${NAME}'`],
    ['using gin ((array[id]))', 'array[id] @> array[2000]'],
    ['using gin (data)', `data @> '{"ref": "${NAME}"}'`],
    [`using gin (to_tsvector('simple', name))`, `to_tsvector('simple', name) @@ '${NAME}'::tsquery`],
    ['using gin (name gin_trgm_ops)', `name ilike '%${NAME.slice(4, 10)}%'`],
    ['using gist (int4range(id, id + 1))', 'int4range(id, id + 1) @> 2000'],
  ])('the doctor names an index %s until its fix has brought it back', async (definition, condition) => {
    const findings = await index(definition);
    expect(findings).toMatchObject([
      { code: 'INDEX_NOT_LEAKPROOF', severity: 'warning', problem: expect.stringContaining(' tried ') },
    ]);
    expect((await where(condition)).buffers).toBeGreaterThan(5 * FEW);

    for (const statement of findings[0].fix.split('\n').slice(2)) await model.inspect(statement);
    const { plan, rows, buffers } = await where(condition);
    expect(plan).toContain('"tried"');
    expect(rows).toBe(1);
    expect(buffers).toBeLessThan(FEW);
    expect(await diagnose(model.filters)).toEqual([]);
  });

  it.each([
    [`(tenant_id, coalesce(name, ''))`, `coalesce(name, '') = '${NAME}'`],
    ['(tenant_id, (id::text))', `id::text = '2000'`],
  ])('it asks for a generated column in place of %s', async (definition, condition) => {
    expect(await index(definition)).toMatchObject([{ fix: expect.stringMatching(/^Store the expression/) }]);
    expect((await where(condition)).buffers).toBeGreaterThan(5 * FEW);
  });

  it.each([
    ['(tenant_id, name)', `name = '${NAME}'`],
    ['using hash (name)', `name = '${NAME}'`],
    [`(name) where lower(name) <> ''`, `name = '${NAME}' and lower(name) <> ''`],
    [`((name = lower('${NAME}')))`, `(name = '${NAME}')`],
  ])('it passes an index %s, which is used', async (definition, condition) => {
    expect(await index(definition)).toEqual([]);
    expect((await where(condition)).buffers).toBeLessThan(FEW);
  });

  it('it judges the index, so it names one that only keeps values unique, and passes `like` on a plain one', async () => {
    await model.inspect('create unique index tried on contact (tenant_id, lower(name))');
    expect(await diagnose(model.filters)).toMatchObject([{ code: 'INDEX_NOT_LEAKPROOF' }]);

    await model.inspect('drop index tried');
    expect(await index('(tenant_id, name collate "C")')).toEqual([]);
    expect((await where(`name collate "C" like '${NAME.slice(0, 8)}%'`)).buffers).toBeGreaterThan(5 * FEW);
  });

  it('it names an index on a native enum', async () => {
    await model.inspect(`create type mood as enum ('calm')`);
    await model.inspect('alter table contact add column mood mood');
    expect(await index('(tenant_id, mood)')).toMatchObject([{ fix: expect.stringContaining('enum_eq') }]);
  });

  it("a marked function can fail on another tenant's row, as the docs warn", async () => {
    await model.inspect(`update contact set name = 'secret' where tenant_id = 'globex'`);
    await model.inspect('analyze contact');
    const probe = () => model.asAcme((em) => em.execute('select from contact where name like ?', ['sec\\']));
    expect(await probe()).toEqual([]);

    await model.inspect('alter function textlike leakproof');
    await expect(probe()).rejects.toThrow('must not end with escape');
  });

  it.each([
    ['byName', NAME.toUpperCase()],
    ['byRef', NAME],
    ['byPrefix', NAME.slice(0, 8)],
    ['byStart', NAME.slice(0, 8)],
  ] as const)("the docs' %s uses an index without a superuser's help", async (query, text) => {
    await index('(tenant_id, name text_pattern_ops)');
    const { rows, buffers } = await run((em) => search(em, text)[query]);
    expect(rows).toBe(1);
    expect(buffers).toBeLessThan(FEW);
  });
});

describe('without policies', () => {
  const model = useModel(setUp);

  it('the doctor passes every kind of index', async () => {
    await model.inspect('create index tried on contact using gin (data)');
    expect(await diagnose(model.filters)).toEqual([]);
  });
});
