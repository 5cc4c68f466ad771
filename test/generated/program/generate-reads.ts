import { entityOf, sidesOf } from '../model/model.js';
import { qualified, type Table, tableOf, tablesOf } from '../model/tables.js';
import {
  anyPart,
  anyRow,
  anyType,
  columnCondition,
  condition,
  keyOf,
  ordering,
  populatePaths,
  type Setting,
} from './generate-conditions.js';
import type { Find, FindByKey, Join, KyselySelect, LazyLoad, Read, Select } from './steps.js';

const STRATEGIES = ['joined', 'select-in', 'balanced'] as const;

export function generateRead(setting: Setting): Read {
  const make = setting.random.pick([
    find,
    find,
    find,
    find,
    findByKey,
    lazyLoad,
    select,
    select,
    kyselySelect,
  ]);
  return make(setting, anyType(setting)) ?? find(setting, anyType(setting));
}

function find(setting: Setting, type: string): Find {
  const { random } = setting;
  const how = random.pick([
    ...(['find', 'find', 'find', 'findOne', 'findAndCount', 'findByCursor'] as const),
    ...(['stream', 'count', 'findThenPopulate'] as const),
  ]);
  const where = random.maybe(how === 'count' ? 90 : 55, () => condition(setting, type));
  if (how === 'count') return { do: how, type, where, cache: random.maybe(20, () => true) };
  const populate = random.maybe(85, () => populatePaths(setting, type));
  const part = random.maybe(25, () => anyPart(setting));
  if (how === 'stream')
    return { do: how, type, where, part, populate: populate?.map((path) => upToLoop(setting, type, path)) };
  // MikroORM's cache loses polymorphic to-ones, and subtypes, which shows where only it answers from the cache.
  const { model, hidesNothing } = setting;
  const isCacheable =
    !model.relations.some(({ kind, targets }) => kind === 'm:1' && targets.length > 1) &&
    !(hidesNothing && model.entities.some(({ inheritance }) => inheritance));
  // A cached result is kept small, since reading it back takes time that is exponential in its links.
  const cache = random.maybe(isCacheable ? 12 : 0, () => true);
  const goesOnTwice = populate?.some((path) => path.replaceAll('info.', '').split('.').length > 2);
  const isPaged = (how === 'find' || how === 'findAndCount') && (cache ?? random.chance(30));
  return {
    do: how,
    type,
    where,
    populate: cache ? populate?.slice(0, 1).map((path) => /^(info\.)?[^.]+/.exec(path)![0]) : populate,
    strategy: random.pick(STRATEGIES),
    orderBy: how === 'findByCursor' ? undefined : random.maybe(25, () => ordering(setting, type)),
    ...(isPaged && { limit: 1 + random.below(3), offset: random.maybe(40, () => 1) }),
    // It drops the owner of a required relation, and for the judge no relation is required while rows are hidden.
    // It also empties a primary key that is a relation, and both sides of a one-to-one.
    // Where a path goes on, it may join a relation a second time without the condition, and either join may win.
    // A null for a collection's own key takes the place of the condition that names its owners.
    populateWhere: random.maybe(
      hidesNothing &&
        !model.relations.some(({ kind, primary, inverse }) => primary ?? (kind === '1:1' && inverse)) &&
        !goesOnTwice &&
        !/"(\w+)Of":.*"\1":null/.test(JSON.stringify(where ?? {}))
        ? 20
        : 0,
      () => 'infer',
    ),
    refresh: random.maybe(8, () => true),
    cache,
    part,
  };
}

/** Where a streamed entity is nested in itself, the order of the join's rows decides what MikroORM loads beyond that. */
function upToLoop(setting: Setting, type: string, path: string, passed: unknown[] = []): string {
  const { model } = setting;
  const side = sidesOf(model, type).find((one) => path.startsWith(`${one.path}.`));
  if (!side) return path;
  const behind = [...passed, entityOf(model, type)];
  if (side.targets.some((target) => behind.includes(entityOf(model, target)))) return side.path;
  return `${side.path}.${upToLoop(setting, side.targets[0], path.slice(side.path.length + 1), behind)}`;
}

function findByKey(setting: Setting, type: string): FindByKey | undefined {
  const { random, model } = setting;
  const row = anyRow(setting, type);
  const populate = random.maybe(60, () => populatePaths(setting, type));
  return (
    row && {
      do: 'findByKey',
      type,
      key: keyOf(model, type, row),
      populate,
      strategy: random.pick(STRATEGIES),
      part: random.maybe(25, () => anyPart(setting)),
    }
  );
}

function lazyLoad(setting: Setting, type: string): LazyLoad | undefined {
  const { random, model } = setting;
  const side = random.pick(
    sidesOf(model, type).filter((one) => one.isMany || (one.isOwning && one.relation.ref)),
  );
  return (
    side && {
      // MikroORM counts and pages either side of a relation with several targets without regard to the type.
      do:
        side.isMany && side.relation.targets.length === 1
          ? random.pick(['load', 'load', 'loadCount', 'matching'])
          : 'load',
      type,
      where: random.maybe(30, () => columnCondition(setting)),
      path: side.path,
      // Its dataloader cannot read the inverse side of such a relation.
      dataloader: random.maybe(side.relation.targets.length > 1 && !side.isOwning ? 0 : 40, () => true),
    }
  );
}

function select(setting: Setting, type: string): Select {
  const { random, model } = setting;
  const aliases = [{ alias: 'root', type }];
  const joins: Join[] = [];
  const ofKeys: Join[] = [];
  random.times(0, 3, (index) => {
    const from = random.pick(aliases);
    const side = random.pick(sidesOf(model, from.type).filter(({ targets }) => targets.length === 1));
    const path = `${from.alias}.${side?.path}`;
    if (!side || joins.some((join) => join.path === path)) return;
    const alias = `j${index}`;
    aliases.push({ alias, type: side.targets[0] });
    joins.push({
      path,
      alias,
      inner: random.maybe(30, () => true),
      on: random.maybe(20, () => columnCondition(setting)),
    });
    if (side.relation.primary && side.isOwning) ofKeys.push(joins.at(-1)!);
  });
  const how = random.pick([
    'qb.execute',
    'qb.execute',
    'qb.getResult',
    'qb.getResult',
    'qb.getCount',
    'qb.stream',
  ]);
  // MikroORM empties an entity's primary key where that is a relation, and its join finds no row.
  if (how === 'qb.getResult' || how === 'qb.stream') ofKeys.forEach((join) => delete join.on);
  // Where a row comes by two ways and a condition narrows one, MikroORM's entities depend on the order of the rows.
  const repeats =
    new Set(aliases.map((one) => entityOf(model, one.type))).size < aliases.length &&
    (how === 'qb.getResult' || how === 'qb.stream');
  if (repeats) {
    for (const join of joins) {
      delete join.on;
      if (!join.path.startsWith('root.')) delete join.inner;
    }
  }
  // A builder does not ask for a table-per-type row's subtype, so two joins can give one row two classes.
  const tables = aliases
    .map((one) => entityOf(model, one.type))
    .filter((one) => one.inheritance === 'table-per-type');
  const mixesClasses =
    new Set(tables).size < tables.length && (how === 'qb.getResult' || how === 'qb.stream');
  // A row gets two objects where its primary key is a relation, and the joins lead from that back to the row.
  const mixesObjects = mixesClasses || (repeats && ofKeys.length > 0);
  const other = anyType(setting);
  const where = random.maybe(45, () => condition(setting, type));
  const narrowsJoin = joins.some(({ path }) =>
    JSON.stringify(where)?.includes(`"${path.split('.').at(-1)!}"`),
  );
  return {
    do: mixesObjects ? 'qb.execute' : how,
    type,
    joins,
    where: repeats && narrowsJoin ? undefined : where,
    orWhere: random.maybe(15, () => columnCondition(setting)),
    subquery: random.maybe(25, () => ({
      type: other,
      where: random.maybe(70, () => condition(setting, other, 1)),
      as: random.pick(['in', 'union', 'cte']),
    })),
    limit: how === 'qb.getResult' && !mixesObjects ? random.maybe(25, () => 2) : undefined,
  };
}

function kyselySelect({ random, model }: Setting): KyselySelect {
  const edges = tablesOf(model).flatMap((table) =>
    table.foreignKeys
      // A subtype's column may be in a table of its own.
      .filter(
        ({ relation }) =>
          table.entity?.inheritance !== 'table-per-type' || relation.owner === table.entity.name,
      )
      .flatMap(({ columns, targets }) => {
        const target = tableOf(model, random.pick(targets));
        const on = columns.map((column, at): [string, string] => [column, target.key[at]]);
        const back = on.map(([near, far]): [string, string] => [far, near]);
        return [
          { from: table, to: target, on },
          { from: target, to: table, on: back },
        ];
      }),
  );
  const first = random.pick(tablesOf(model));
  const joins: KyselySelect['joins'] = [];
  let last: Table | undefined = first;
  random.times(0, 3, () => {
    const edge = random.pick(edges.filter(({ from }) => from.name === last?.name));
    const how = random.pick(['inner', 'left', 'left', 'right', 'full', 'exists']);
    if (edge) joins.push({ table: qualified(edge.to), how, on: edge.on });
    last = how === 'exists' ? undefined : edge?.to;
  });
  const how = random.chance(15) ? 'kysely.stream' : 'kysely.select';
  return { do: how, table: qualified(first), joins, fromCte: random.maybe(20, () => true) };
}
