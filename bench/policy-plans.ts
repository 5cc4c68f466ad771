import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { type EntityManager, EntitySchema, MikroORM, raw } from '@mikro-orm/postgresql';
import {
  attachGlobalFilters,
  GlobalFilter,
  tenantFilter,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import { createPolicies } from './contenders.js';
import { TENANT } from './data.js';
import type { Database, Server } from './database.js';
import { measure } from './measure.js';
import { summarize } from './report.js';

@GlobalFilter('tenant')
class Article {
  id!: number;
  tenantId!: string;
  name!: string;
  data!: { ref: number };
}

@GlobalFilter('tenant', { through: 'article' })
class Remark {
  id!: number;
  article!: Article;
}

interface Query {
  toRaw(): unknown;
  execute(): Promise<unknown[]>;
}

interface Setting {
  orm: MikroORM;
  inScope<T>(work: () => Promise<T>): Promise<T>;
}

const nameOf = (id: number): string => createHash('md5').update(String(id)).digest('hex');
const articles = (em: EntityManager, where: object): Query => em.qb(Article).where(where);

export const planWorkloads: { name: string; build(em: EntityManager, id: number): Query }[] = [
  {
    name: 'plan: like prefix',
    build: (em, id) => articles(em, { name: { $like: `${nameOf(id).slice(0, 8)}%` } }),
  },
  { name: 'plan: lower()', build: (em, id) => articles(em, { [raw('lower(name)')]: nameOf(id) }) },
  { name: 'plan: JSONB contains', build: (em, id) => articles(em, { data: { $contains: { ref: id } } }) },
  { name: 'plan: full text', build: (em, id) => articles(em, { name: { $fulltext: nameOf(id) } }) },
  { name: 'plan: page through a parent', build: (em) => em.qb(Remark).orderBy({ id: 'desc' }).limit(20) },
];

const SETTINGS = ['no policies', 'policies', 'policies, leakproof'];
const FUNCTIONS = [
  'textlike',
  'lower(text)',
  'jsonb_contains',
  'to_tsvector(regconfig, text)',
  'ts_match_vq',
];
/** A query that has lost its index is slow enough to make a full warm-up take minutes. */
const WARM_UP = 20;

/** The even rows are TENANT's: a lost index costs as much as the tenant is large. */
const schemaAndRows = (rows: string, role: string): string => `
  create table article as
    select n as id, case n % 2 when 0 then '${TENANT}' else 'other-' || n % 100 end as tenant_id,
      md5(n::text) as name, jsonb_build_object('ref', n) as data
    from generate_series(1, ${rows}) n;
  create table remark as select id, id as article_id from article;
  alter table article add primary key (id), alter tenant_id set not null;
  alter table remark add primary key (id), add foreign key (article_id) references article;
  create index on remark (article_id);
  create index on article (tenant_id, name text_pattern_ops);
  create index on article (tenant_id, lower(name));
  create index on article using gin (data);
  create index on article using gin (to_tsvector('simple', name));
  grant select on article, remark to ${role}`;

async function start(database: Database, hasPolicies: boolean): Promise<Setting> {
  const id = { type: 'integer', primary: true } as const;
  const entities = [
    new EntitySchema({
      class: Article,
      properties: { id, tenantId: { type: 'text' }, name: { type: 'text' }, data: { type: 'json' } },
    }),
    new EntitySchema({ class: Remark, properties: { id, article: { kind: 'm:1', entity: () => Article } } }),
  ];
  const filters = [tenantFilter()];
  const config = { clientUrl: database.url, entities };
  const orm = await MikroORM.init(hasPolicies ? withRowLevelSecurity(config, filters) : config);
  const service = attachGlobalFilters(orm, { filters, strict: true });
  if (hasPolicies) await createPolicies({ orm, database });
  return { orm, inScope: (work) => service.runAsTenant(TENANT, work) };
}

async function buffersOf(em: EntityManager, query: Query): Promise<string> {
  const [row] = await em.execute<{ 'QUERY PLAN': [{ Plan: Record<string, number> }] }[]>(
    'explain (analyze, buffers, format json) ?',
    [query.toRaw()],
  );
  const [{ Plan }] = row['QUERY PLAN'];
  return String(Plan['Shared Hit Blocks'] + Plan['Shared Read Blocks']);
}

/** The queries whose plan policies can change, in tables of their own with a fifth as many rows as there are tasks. */
export async function comparePlans(
  server: Server,
  chosen: typeof planWorkloads,
  rounds: number,
): Promise<string[][]> {
  const rows = server.shared.size.tasks / 5;
  const ids = Array.from({ length: 100 }, (_, index) => 2 + index * 2);
  const settings: Setting[] = [];
  try {
    for (const name of SETTINGS) {
      const database = await server.copy();
      await database.query(schemaAndRows(String(rows), new URL(database.url).username));
      await database.query('vacuum analyze article, remark');
      if (name.endsWith('leakproof')) {
        for (const signature of FUNCTIONS) await database.query(`alter function ${signature} leakproof`);
      }
      settings.push(await start(database, name.startsWith('policies')));
    }

    const table = [['workload', ...SETTINGS, ...SETTINGS.map((name) => `buffers, ${name}`)]];
    for (const workload of chosen) {
      const run = ({ orm }: Setting, id: number): Promise<unknown[]> =>
        workload.build(orm.em.fork(), id).execute();
      const [expected, ...others] = await Promise.all(
        settings.map((it) => it.inScope(() => run(it, ids[0]))),
      );
      assert.ok(expected.length > 0, `${workload.name} read no rows`);
      for (const other of others)
        assert.deepEqual(other, expected, `${workload.name}: policies change the rows`);

      const samples = await measure({ run }, settings, ids, { rounds, warmUp: WARM_UP });
      const buffers = settings.map((it) =>
        it.inScope(() => buffersOf(it.orm.em, workload.build(it.orm.em, ids[0]))),
      );
      table.push([workload.name, ...summarize(samples), ...(await Promise.all(buffers))]);
    }
    return table;
  } finally {
    for (const { orm } of settings) await orm.close();
  }
}
