import { EntitySchema, MikroORM } from '@mikro-orm/postgresql';
import {
  attachGlobalFilters,
  softDeleteFilter,
  tenantFilter,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import { defineQuery, QueryError, type QueryDefinition } from 'nestjs-mikro-orm-filters/query';
import type { Database, Server } from './database.js';

export const PLANNING = { name: 'planning of costly requests' };
export const PLANNING_ROUNDS = 5;

type Row = Record<string, unknown>;

const times = <Item>(count: number, make: (index: number) => Item): Item[] =>
  Array.from({ length: count }, (_, index) => make(index));
const filters = (count: number, make: (index: number) => string): object => ({
  filters: times(count, make).join(),
});
const chain = (depth: number, name: string): string => `${name}.`.repeat(depth);
const named = (value: number): object => ({ field: 'name', op: 'ne', value });

/** Alternates between an item's labels and a label's items. */
const nested = (kind: string, depth: number, value: number, level = 0): object =>
  level === depth
    ? named(value)
    : { [kind]: level % 2 ? 'items' : 'labels', where: nested(kind, depth, value, level + 1) };

/** Every way through three to-one relations, up to three deep. */
const ROUTES = [1, 2, 3].flatMap((depth) =>
  times(3 ** depth, (index) => times(depth, (place) => 'abc'[Math.floor(index / 3 ** place) % 3]).join('.')),
);
const ROUTE_NAMES = ROUTES.map((route) => `${route}.name`);

const sortsBeside = (conditions: number, size: number): object => ({
  ...filters(conditions, (n) => `${ROUTE_NAMES[n]}!=${n}`),
  sorts: ROUTE_NAMES.slice(0, size).join(),
});

/** Each is timed at the greatest size, up to 100, that the default limits allow. */
const SHAPES: Record<string, (size: number) => object> = {
  'two conditions on a many-to-many': () => filters(2, (n) => `labels.name!=${n}`),
  'conditions on a many-to-many': (size) => filters(size, (n) => `labels.name!=${n}`),
  'alternatives on a many-to-many': (size) => ({
    where: { or: times(size, (value) => ({ field: 'labels.name', value })) },
  }),
  'conditions on a one-to-many': (size) => filters(size, (n) => `children.name!=${n}`),
  'conditions through three collections': (size) => filters(size, (n) => `labels.items.labels.name!=${n}`),
  'collections of many relations': (size) =>
    filters(size, (n) => `${ROUTES[n % ROUTES.length]}.labels.name!=${n}`),
  'six to-ones inside a collection': (size) => filters(size, (n) => `children.${chain(6, 'a')}name!=${n}`),
  'stars of to-ones inside a collection': (size) => ({
    where: {
      and: times(size, (value) => ({
        any: 'children',
        where: { and: ROUTE_NAMES.slice(0, 6).map((field) => ({ ...named(value), field })) },
      })),
    },
  }),
  '`any`, nested 8 deep': (size) => ({ where: { and: times(size, (n) => nested('any', 8, n)) } }),
  '`all`, nested 8 deep': (size) => ({ where: { and: times(size, (n) => nested('all', 8, n)) } }),
  'fields of two tables': (size) => ({
    where: { and: times(size, (n) => ({ field: 'name', op: 'lt', otherField: ROUTE_NAMES[n % 12] })) },
  }),
  'lists of ten timestamps': (size) => ({
    filters: times(size, (n) => `at==${times(10, (m) => `${2000 + n}-01-01T0${m}:00Z`).join('|')}`),
  }),
  'conditions on to-ones': (size) => filters(size, (n) => `${ROUTE_NAMES[n % ROUTES.length]}!=${n}`),
  'sorts by to-ones': (size) => ({ sorts: ROUTE_NAMES.slice(0, size).join() }),
  'sorts beside conditions on 4 to-ones': (size) => sortsBeside(4, size),
  'sorts beside conditions on 6 to-ones': (size) => sortsBeside(6, size),
  'includes of to-ones': (size) => ({ include: ROUTES.slice(0, size).join() }),
  'groups by to-ones': (size) => ({ groupBy: ROUTE_NAMES.slice(0, size).join() }),
};

/** Gives PostgreSQL's planning time for the costliest statement of each request. */
export async function timePlanning(server: Server): Promise<string[][]> {
  const [plain, secured] = [
    await timeShapes(await server.copy(), false),
    await timeShapes(await server.copy(), true),
  ];
  return [
    ['request', 'size', 'planning', 'with row-level security'],
    ...Object.keys(SHAPES).map((name, index) => [name, ...plain[index], secured[index][1]]),
  ];
}

function defineModel(): EntitySchema<Row>[] {
  const columns = (): object => ({
    id: { type: 'integer', primary: true },
    tenantId: { type: 'text', index: true },
    name: { type: 'text' },
    deletedAt: { type: 'datetime', nullable: true },
  });
  const toOne = (): object => ({ kind: 'm:1', entity: () => Item, nullable: true, index: true });
  const Item: EntitySchema<Row> = new EntitySchema<Row>({
    name: 'Item',
    properties: {
      ...columns(),
      at: { type: 'datetime', nullable: true, index: true },
      a: toOne(),
      b: toOne(),
      c: toOne(),
      children: { kind: '1:m', entity: () => Item, mappedBy: 'a' },
      labels: { kind: 'm:n', entity: () => Label },
    } as never,
  });
  const Label: EntitySchema<Row> = new EntitySchema<Row>({
    name: 'Label',
    properties: { ...columns(), items: { kind: 'm:n', entity: () => Item, mappedBy: 'labels' } } as never,
  });
  return [Item, Label];
}

function defineQueries(Item: EntitySchema<Row>): Record<'list' | 'summary', QueryDefinition<Row>> {
  const paths = [
    'name',
    'at',
    ...ROUTE_NAMES,
    ...ROUTES.map((route) => `${route}.labels.name`),
    ...['name', `${chain(6, 'a')}name`, ...ROUTE_NAMES.slice(0, 6)].map((path) => `children.${path}`),
    ...times(8, (depth) => `${times(depth + 1, (level) => (level % 2 ? 'items' : 'labels')).join('.')}.name`),
  ];
  const fields = Object.fromEntries(paths.map((path) => [path, path]));
  return {
    list: defineQuery(Item, { fields, include: ROUTES }),
    summary: defineQuery(Item, { fields, summary: { groupBy: ROUTE_NAMES } }),
  };
}

const ROWS = `
  insert into label (id, tenant_id, name) select n, 'acme', n from generate_series(1, 7) n;
  insert into item (id, tenant_id, name, a_id, b_id, c_id) select n, 'acme', n, n, n, n from generate_series(1, 7) n;
  insert into item_labels select item.id, label.id from item, label where item.id >= label.id;
  grant select on item, label, item_labels to public;
  analyze item, label, item_labels`;

async function timeShapes(database: Database, rls: boolean): Promise<string[][]> {
  const entities = defineModel();
  const definitions = [tenantFilter({ entities }), softDeleteFilter({ entities })];
  const sent: [string, readonly unknown[]][] = [];
  const config = {
    clientUrl: database.url,
    entities,
    driverOptions: { statement_timeout: 5000 },
    onQuery: (sql: string, params: readonly unknown[]) => (sent.push([sql, params]), sql),
  };
  const orm = await MikroORM.init(rls ? withRowLevelSecurity(config, definitions) : config);
  try {
    const service = attachGlobalFilters(orm, {
      filters: definitions,
      strict: true,
      onBypass: () => undefined,
    });
    await database.query(`${await orm.schema.getCreateSchemaSQL({ wrap: false })}; ${ROWS}`);
    const queries = defineQueries(entities[0]);
    const results: string[][] = [];
    for (const shape of Object.values(SHAPES)) {
      const isSummary = 'groupBy' in shape(1);
      const query = isSummary ? queries.summary : queries.list;
      const size = greatestSize(query, shape);
      const specification = query.parse(shape(size));
      const milliseconds = await service.runAsTenant('acme', async () => {
        const em = orm.em.fork();
        sent.length = 0;
        await (isSummary ? specification.summarize(em) : specification.page(em));
        const medians: number[] = [];
        for (const [sql, params] of sent.splice(0)) {
          const samples: number[] = [];
          for (let round = 0; round < PLANNING_ROUNDS; round++) {
            const explain = (): Promise<Row[]> => em.execute<Row[]>(`explain (summary) ${sql}`, [...params]);
            const lines = await (rls
              ? explain()
              : service.runUnchecked('its filters are in its text', explain));
            samples.push(Number(/[\d.]+/.exec(String(lines.at(-1)?.['QUERY PLAN']))));
          }
          medians.push(samples.sort((a, b) => a - b)[PLANNING_ROUNDS >> 1]);
        }
        return Math.max(...medians);
      });
      results.push([String(size), `${milliseconds.toFixed(0)} ms`]);
    }
    return results;
  } finally {
    await orm.close();
  }
}

/** The least size that gives the greatest request within the limits. */
function greatestSize(query: QueryDefinition<Row>, shape: (size: number) => object): number {
  for (let size = 1; size < 100; size++) {
    try {
      query.parse(shape(size + 1));
    } catch (error) {
      if (error instanceof QueryError && /more than|longer than/.test(error.message)) return size;
      throw error;
    }
    if (JSON.stringify(shape(size + 1)) === JSON.stringify(shape(size))) return size;
  }
  return 100;
}
