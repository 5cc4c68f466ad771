import { EntityManager, SqlEntityManager } from '@mikro-orm/postgresql';
import type { Em } from '../../model/types.js';
import { defineMethods } from '../install.js';
import type { EmMethod } from '../parts.js';

type Methods = Record<string, EmMethod>;

interface Overridable {
  /** MikroORM's own methods. */
  readonly base: Methods;
  readonly override: (name: string, method: EmMethod) => void;
}

const STOCK: readonly unknown[] = [EntityManager.prototype, SqlEntityManager.prototype];
const layers = new WeakSet<object>();
const overridesByOrm = new WeakMap<object, Methods>();

/**
 * Overrides go between MikroORM's EntityManager and an application's subclass of it, so that they see the
 * options and the scope that the subclass calls `super` with. Other ORMs that use the subclass are not affected.
 */
export function overridable(own: object, config: object): Overridable {
  let lowest = own;
  while (!STOCK.includes(parentOf(lowest)) && !layers.has(parentOf(lowest))) {
    lowest = parentOf(lowest);
  }
  if (lowest === own) {
    return { base: parentOf(own), override: (name, method) => defineMethods(own, { [name]: method }) };
  }
  if (!layers.has(parentOf(lowest))) {
    Object.setPrototypeOf(lowest, Object.create(parentOf(lowest)) as object);
    layers.add(parentOf(lowest));
  }
  const layer = parentOf(lowest);
  const base = parentOf(layer);
  const overrides: Methods = {};
  overridesByOrm.set(config, overrides);
  return {
    base,
    override(name, method) {
      overrides[name] = method;
      defineMethods(layer, {
        [name](this: Em, ...args: unknown[]) {
          return (overridesByOrm.get(this.config)?.[name] ?? base[name]).apply(this, args);
        },
      });
    },
  };
}

function parentOf(prototype: object): Methods {
  return Object.getPrototypeOf(prototype) as Methods;
}
