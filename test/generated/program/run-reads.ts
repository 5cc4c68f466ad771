import { Collection } from '@mikro-orm/core';
import type { Model } from '../model/model.js';
import type { Classes } from '../model/schemas.js';
import { partOptions } from './partial-loading.js';
import { describe, describeStepwise, sorted } from './results.js';
import type { Find, FindByKey, LazyLoad, Select } from './steps.js';

export interface Context {
  em: any;
  model: Model;
  classes: Classes;
  /** Gives what `make` gave when this EntityManager first took the same action, in whichever scope. */
  kept<Query>(make: () => Query): Query;
  /** Collects the entities that an action hands to its caller. */
  returned: unknown[];
}

const BY_LABEL = { label: 'asc' };

/**
 * With or without filters, a read that fills collections in part would spoil later ones, and a cached one would copy
 * all that is loaded.
 */
const aside = (em: any) => em.fork({ keepTransactionContext: true, disableContextResolution: true });

export async function collect<Item>(stream: AsyncIterable<Item>): Promise<Item[]> {
  const items: Item[] = [];
  for await (const item of stream) items.push(item);
  return items;
}

async function listed({ em, returned }: Context, entities: unknown[], paths?: string[], stepwise?: true) {
  returned.push(...entities);
  if (!stepwise) return entities.map((entity) => describe(entity, paths));
  const results = [];
  for (const entity of entities) results.push(await describeStepwise(em, entity, paths));
  return results;
}

export async function find(context: Context, action: Find): Promise<unknown> {
  const { do: how, type, where = {}, cache, orderBy, stepwise, part, ...given } = action;
  const em = action.populateWhere || cache ? aside(context.em) : context.em;
  const entity = context.classes[type];
  const options = {
    ...given,
    ...partOptions(em, entity, part, action.populate),
    orderBy: [...(orderBy ? [orderBy] : []), BY_LABEL],
    cache: cache && 600_000,
  };
  const list = (entities: unknown[]) => listed(context, entities, action.populate, stepwise);
  switch (how) {
    case 'count':
      return em.count(entity, where, { cache: options.cache });
    case 'find':
      return list(await em.find(entity, where, options));
    case 'findOne':
      return list([await em.findOne(entity, { $and: [where, { label: { $ne: null } }] }, options)]);
    case 'findAndCount': {
      const [entities, count] = await em.findAndCount(entity, where, options);
      return [await list(entities), count];
    }
    case 'findByCursor': {
      const page = await em.findByCursor(entity, { ...options, where, first: 2 });
      return [await list(page.items), page.totalCount, page.hasNextPage];
    }
    case 'stream':
      return list(await collect(em.stream(entity, { ...options, where })));
    case 'findThenPopulate': {
      const entities = await em.find(entity, where, {
        orderBy: options.orderBy,
        ...partOptions(em, entity, part),
      });
      await em.populate(entities, action.populate ?? [], { refresh: action.refresh });
      return list(entities);
    }
  }
}

export async function findByKey(
  context: Context,
  { type, key, populate, strategy, part, stepwise }: FindByKey,
) {
  const { em, classes } = context;
  const options = { populate, strategy, ...partOptions(em, classes[type], part, populate) };
  return listed(context, [await em.findOne(classes[type], key, options)], populate, stepwise);
}

export async function lazyLoad(context: Context, { do: how, type, where = {}, path, dataloader }: LazyLoad) {
  // A lazy load on an entity from outside the transaction would leave it, and make a second object for each row.
  const em = context.em.isInTransaction() ? aside(context.em) : context.em;
  const owners = await em.find(context.classes[type], where, { orderBy: BY_LABEL });
  async function load(owner: any): Promise<unknown> {
    const relation = path.split('.').reduce((holder, name) => holder[name], owner);
    if (how === 'loadCount') return relation.loadCount();
    if (how === 'matching') return listed(context, await relation.matching({ orderBy: BY_LABEL, limit: 2 }));
    const loaded = await relation?.load({ dataloader });
    return sorted(await listed(context, loaded instanceof Collection ? loaded.getItems() : [loaded]));
  }
  if (dataloader) return Promise.all(owners.map(load));
  const results = [];
  for (const owner of owners) results.push(await load(owner));
  return results;
}

function build({ classes }: Context, em: any, action: Select) {
  const { type, joins = [], where, orWhere, subquery, limit } = action;
  const givesEntities = action.do === 'qb.getResult' || action.do === 'qb.stream';
  const builder = em.qb(classes[type], 'root');
  const labels = ['root', ...joins.map(({ alias }) => alias)].map((alias) => `${alias}.label as ${alias}`);
  if (givesEntities) builder.select('*').orderBy(BY_LABEL);
  for (const { path, alias, inner, on = {} } of joins) {
    const onAlias = Object.fromEntries(
      Object.entries(on).map(([name, value]) => [`${alias}.${name}`, value]),
    );
    builder[`${inner ? 'inner' : 'left'}Join${givesEntities ? 'AndSelect' : ''}`](
      path.replace('.info.', '.info_'),
      alias,
      onAlias,
    );
  }
  if (action.do === 'qb.execute') builder.select(labels);
  if (where) builder.where(where);
  if (subquery) {
    const names = (alias: string) => em.qb(classes[subquery.type], alias).select('name');
    const first = names('sub').where(subquery.where ?? {});
    if (subquery.as === 'cte') builder.with('names', first);
    const among = {
      in: () => first,
      union: () => first.union(names('other').where({ rank: 1 })),
      cte: () => em.qb(classes[subquery.type]).select('name').from('names', 'named'),
    };
    builder.andWhere({ name: { $in: among[subquery.as]() } });
  }
  if (orWhere) builder.orWhere(orWhere);
  return limit ? builder.limit(limit) : builder;
}

export async function select(context: Context, action: Select): Promise<unknown> {
  if (action.do === 'qb.getCount') return context.kept(() => build(context, context.em, action)).getCount();
  if (action.do === 'qb.execute') {
    return sorted(await context.kept(() => build(context, context.em, action)).execute('all', false));
  }
  const paths: Record<string, string> = { root: '' };
  for (const { path, alias } of action.joins ?? []) {
    paths[alias] = path.replace(/^(\w+)\./, (_, from: string) => paths[from] && `${paths[from]}.`);
  }
  const isPartial = action.where ?? action.joins?.some(({ inner, on }) => inner ?? on);
  const builder = build(context, isPartial ? aside(context.em) : context.em, action);
  const entities = action.do === 'qb.stream' ? await collect(builder.stream()) : await builder.getResult();
  return listed(context, entities, Object.values(paths).filter(Boolean));
}
