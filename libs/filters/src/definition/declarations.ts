import type { FilterDefinition } from './define-filter.js';

export interface BindingOptions {
  /** The property that the filter reads on this entity, in place of the filter's own. */
  readonly property?: string;
  /** For an entity without that property: the to-one relation whose row decides. */
  readonly through?: string;
  /** For a tenant filter: a row whose tenant is null is every tenant's to read and link to. */
  readonly sharedRows?: boolean;
}

/** What one decorator says about one filter. */
export interface Declaration extends BindingOptions {
  readonly name: string;
  readonly inline?: FilterDefinition;
  readonly optOut?: boolean;
}

const declarations = new WeakMap<object, Declaration[]>();

export function declare(entityClass: object, added: readonly Declaration[]): void {
  declarations.set(entityClass, [...declaredOn(entityClass), ...added]);
}

/** Without those that the class inherits. */
export function declaredOn(entityClass: object): readonly Declaration[] {
  return declarations.get(entityClass) ?? [];
}

/** The class and its base classes, nearest first. */
export function classChain(entityClass: unknown): object[] {
  return typeof entityClass === 'function' && entityClass !== Function.prototype
    ? [entityClass, ...classChain(Object.getPrototypeOf(entityClass))]
    : [];
}
