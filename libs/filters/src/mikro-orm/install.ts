import { Utils } from '@mikro-orm/core';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import type { Orm } from './internal-types.js';

type Method = (this: unknown, ...args: unknown[]) => unknown;
type Methods = Record<string, Method>;

/** The members of one of MikroORM's objects that the library depends on, each with what is assumed of it. */
export interface Hooks<Given> {
  /** For messages. */
  readonly object: string;
  /** Gives such an object, or its prototype, for the boot's check. The others are checked as their hooks go on. */
  readonly sample?: (orm: Orm) => object;
  readonly replaces: Readonly<
    Record<string, readonly [hook: (given: Given, original: never) => unknown, assumed: string]>
  >;
  /** Private methods that the library only calls. */
  readonly calls?: Readonly<Record<string, string>>;
}

/** Replaces methods on one object. */
export function hook<Given, Target extends object>(
  hooks: Hooks<Given>,
  target: Target,
  given: NoInfer<Given>,
): Target {
  const methods = target as Methods;
  for (const member in hooks.replaces) {
    methods[member] = hooks.replaces[member][0](given, methodOf(hooks, target, member) as never) as Method;
  }
  return target;
}

/** Gives methods to put over a prototype. Forks, builders and collections are made by the thousand, and share them. */
export function methodsOver<Given>(hooks: Hooks<Given>, prototype: object, given: NoInfer<Given>): Methods {
  return Object.fromEntries(
    Object.entries(hooks.replaces).map(([member, [replace]]) => {
      // Looked up for each call, as `super` would, since a tracer or a test may patch the prototype later.
      const original: Method = function (...args) {
        return (prototype as Methods)[member].apply(this, args);
      };
      return [member, replace(given, original as never) as Method];
    }),
  );
}

/** Gives a subclass with the hooks, under the same name. */
export function subclassWith<Given, Base extends new (...args: never[]) => object>(
  hooks: Hooks<Given>,
  base: Base,
  given: NoInfer<Given>,
): Base {
  const Subclass = class extends (base as unknown as new (...args: unknown[]) => object) {};
  defineMethods(Subclass.prototype, methodsOver(hooks, base.prototype as object, given));
  return Object.defineProperty(Subclass, 'name', { value: base.name }) as unknown as Base;
}

/** As a class would, so that they are not enumerable. */
export function defineMethods(prototype: object, methods: object): void {
  for (const [member, value] of Object.entries(methods) as [string, unknown][]) {
    Object.defineProperty(prototype, member, { value, writable: true, configurable: true });
  }
}

/** Fails the boot on a MikroORM that lacks a member. */
export function checkMembers(table: Readonly<Record<string, Hooks<never>>>, orm: Orm): void {
  for (const hooks of Object.values(table)) {
    const sample = hooks.sample?.(orm);
    if (sample) {
      Object.keys({ ...hooks.replaces, ...hooks.calls }).forEach((member) => methodOf(hooks, sample, member));
    }
  }
}

export function unknownMikroOrm(fault: string): GlobalFilterError {
  return new GlobalFilterError(
    'INVALID_CONFIGURATION',
    `MikroORM ${Utils.getORMVersion()} ${fault}, so filters would not hold. Install a version in this library's peer range.`,
  );
}

function methodOf({ object }: Hooks<never>, target: object, member: string): Method {
  const method = (target as Partial<Methods>)[member];
  if (typeof method !== 'function') {
    throw unknownMikroOrm(`has no method ${object}.${member}`);
  }
  return method;
}
