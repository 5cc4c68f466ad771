import { Collection, Reference, Utils, wrap } from '@mikro-orm/core';

/** A to-one that was asked for and holds no more than a key. */
export const NOT_LOADED = 'not loaded';

/** A column that was left out of a read. */
export const UNREAD = '?';

export const sorted = <Item>(items: Item[]): Item[] =>
  items
    .map((item) => [JSON.stringify(item), item] as const)
    .sort(([one], [other]) => (one < other ? -1 : Number(one > other)))
    .map(([, item]) => item);

export const isSame = (one: unknown, other: unknown) => JSON.stringify(one) === JSON.stringify(other);

const unwrap = (value: any) => (Reference.isReference(value) ? value.unwrap() : value);

/** A builder's join does not ask for a table-per-type subtype, so MikroORM gives it only if it was loaded before. */
function typeOf(entity: any): string {
  const { root } = wrap(entity, true).__meta;
  return root.inheritanceType === 'tpt' ? root.className : entity.constructor.name;
}

/** An entity as plain data, with the relations on the given populate paths and no others. */
export function describe(value: any, paths: readonly string[] = []): unknown {
  const entity = unwrap(value);
  if (entity == null) return null;
  if (entity instanceof Collection) {
    if (!entity.isInitialized()) return NOT_LOADED;
    return sorted(entity.getItems().map((item) => describe(item, paths)));
  }
  if (Utils.isEntity(entity) && !wrap(entity).isInitialized()) return NOT_LOADED;
  const { label, name, rank, info } = entity;
  const columns = [name, rank, info?.note].map((one) => (one === undefined ? UNREAD : (one ?? '-')));
  const result: Record<string, unknown> = label ? { is: [typeOf(entity), label, ...columns].join(' ') } : {};
  for (const { first, property, ref, further } of stepsOf(paths)) {
    result[first] = ref ? keysIn(entity[property]) : describe(entity[property], further);
  }
  return result;
}

function keysIn(collection: Collection<any>): unknown {
  if (!collection.isInitialized()) return NOT_LOADED;
  return sorted(collection.getItems().map((item) => wrap(item, true).getSerializedPrimaryKey()));
}

/** A way to each loaded entity that a caller can reach from these, such as `ant1 > alpha > bee2`. */
export function waysFrom(roots: readonly unknown[]): string[] {
  const reached = new Map<any, string>(roots.map((root) => [unwrap(root), '']));
  const ways: string[] = [];
  for (const [entity, before] of reached) {
    if (!Utils.isEntity<any>(entity) || !wrap(entity).isInitialized() || !entity.label) continue;
    ways.push(before + entity.label);
    for (const { name, embedded } of wrap(entity, true).__meta.relations) {
      const value = embedded ? entity[embedded[0]]?.[embedded[1]] : entity[name];
      if (value instanceof Collection && !value.isInitialized()) continue;
      for (const item of value instanceof Collection ? value.getItems() : [unwrap(value)]) {
        if (!reached.has(item)) reached.set(item, `${before}${entity.label} > ${name} > `);
      }
    }
  }
  return ways;
}

/** The same, with a query and an EntityManager of its own for each step of a path, so that none disturbs another. */
export async function describeStepwise(
  em: any,
  value: any,
  paths: readonly string[] = [],
  owner?: any,
): Promise<unknown> {
  const entity = unwrap(value);
  const result: any = describe(entity);
  if (!result || result === NOT_LOADED || paths.length === 0) return result;
  if (entity instanceof Collection) {
    const items = [];
    for (const item of entity.getItems()) items.push(await describeStepwise(em, item, paths));
    return sorted(items);
  }
  for (const { first, property, ref, further } of stepsOf(paths)) {
    if (first === 'info') {
      result.info = await describeStepwise(em, entity.info, further, entity);
      continue;
    }
    const { constructor, label } = owner ?? entity;
    // MikroORM cannot populate an inherited many-to-many's inverse side on a subtype.
    const { root } = wrap(owner ?? entity, true).__meta;
    const type =
      root.properties[owner ? 'info' : property] && !(owner && root.inheritanceType === 'tpt')
        ? root.class
        : constructor;
    // Without a join, MikroORM throws where an embeddable's key leads nowhere.
    const options = owner
      ? { populate: [`info.${first}`], strategy: 'joined' }
      : { populate: [first], strategy: 'select-in' };
    const again = await em.fork().findOne(type, { label }, options);
    const related = (owner ? again.info : again)[property];
    result[first] = ref ? keysIn(related) : await describeStepwise(em, related, further);
  }
  return result;
}

function stepsOf(paths: readonly string[]) {
  // A lazy `name` shows among the entity's own columns.
  const relations = paths.filter((path) => path !== 'name');
  return [...Map.groupBy(relations, (path) => path.split('.')[0])].map(([first, rest]) => {
    const [property, ref] = first.split(':');
    return {
      first,
      property,
      ref,
      further: rest.map((path) => path.slice(first.length + 1)).filter(Boolean),
    };
  });
}
