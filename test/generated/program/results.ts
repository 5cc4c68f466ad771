import { Collection, Reference, Utils, wrap } from '@mikro-orm/core';

/** A to-one that was asked for and holds no more than a key. */
export const NOT_LOADED = 'not loaded';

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
  const result: Record<string, unknown> = label
    ? { is: [typeOf(entity), label, name ?? '-', rank ?? '-', info?.note ?? '-'].join(' ') }
    : {};
  for (const [first, rest] of Map.groupBy(paths, (path) => path.split('.')[0])) {
    const [property, ref] = first.split(':');
    const further = rest.map((path) => path.slice(first.length + 1)).filter(Boolean);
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
