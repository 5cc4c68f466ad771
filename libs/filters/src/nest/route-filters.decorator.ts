import type { FilterName } from '../definition/filter-names.js';

/** Works on a controller and on a handler. */
type RouteDecorator = ClassDecorator & MethodDecorator;

export type RouteSwitches = ReadonlyMap<string, boolean>;

// Reflect metadata, because decorators that wrap a handler copy it to the wrapper.
const SWITCHES = 'global-filters:switches';

/** Turns filters off for a handler, or for every handler of a controller. */
export function DisableFilters(...names: [FilterName, ...FilterName[]]): RouteDecorator {
  return switching(names, false);
}

/** Turns filters on for a handler, or for every handler of a controller. */
export function EnableFilters(...names: [FilterName, ...FilterName[]]): RouteDecorator {
  return switching(names, true);
}

/** @internal */
export function switchesOn(target: object): RouteSwitches {
  return (Reflect.getMetadata(SWITCHES, target) as RouteSwitches | undefined) ?? new Map();
}

function switching(names: readonly string[], enabled: boolean): RouteDecorator {
  return (target: object, _key?: string | symbol, descriptor?: PropertyDescriptor): void => {
    const holder = (descriptor?.value as object | undefined) ?? target;
    const added = names.map((name) => [name, enabled] as const);
    Reflect.defineMetadata(SWITCHES, new Map([...switchesOn(holder), ...added]), holder);
  };
}
