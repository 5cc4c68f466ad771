import type { ExecutionContext } from '@nestjs/common';
import { MetadataScanner } from '@nestjs/core';
import type { Attachment } from '../attach-global-filters.js';
import { unknownFilter } from '../definition/filter-registry.js';
import { cached } from '../support/cached.js';
import { reportBypass } from '../scope/bypass.js';
import { Overrides } from '../scope/overrides.js';
import { type RouteSwitches, switchesOn } from './route-filters.decorator.js';

export interface HandlerClass {
  readonly name: string;
  readonly prototype: unknown;
}

export function handlersOf({ prototype }: HandlerClass): [name: string, handler: object][] {
  const methods = prototype as Record<string, object> | undefined;
  const names = methods ? new MetadataScanner().getAllMethodNames(methods) : [];
  return names.map((name) => [name, methods?.[name] as object]);
}

/** The class and its handlers, each with the name that messages give it. */
export function placesOf(type: HandlerClass): (readonly [place: string, target: object])[] {
  const handlers = handlersOf(type).map(([name, handler]) => [`${type.name}.${name}`, handler] as const);
  return [[type.name, type], ...handlers];
}

export function placeOf(context: ExecutionContext): string {
  return `${context.getClass().name}.${context.getHandler().name}`;
}

/** A misspelt name in a route decorator stops the boot. */
export function checkRouteNames(type: HandlerClass, known: readonly string[]): void {
  for (const [place, target] of placesOf(type)) {
    const unknown = [...switchesOn(target).keys()].find((name) => !known.includes(name));
    if (unknown !== undefined) {
      throw unknownFilter(unknown, known, place);
    }
  }
}

const switchesByRoute = new WeakMap<object, WeakMap<object, RouteSwitches>>();

export function switchesOf(context: ExecutionContext): RouteSwitches {
  const [type, handler] = [context.getClass(), context.getHandler()];
  const byHandler = cached(switchesByRoute, type, () => new WeakMap());
  return cached(byHandler, handler, () => new Map([...switchesOn(type), ...switchesOn(handler)]));
}

/** Protected filters stay on for a caller whom the guards have yet to let in. */
export function overridesBeforeGuards({ parts }: Attachment, switches: RouteSwitches): Overrides {
  if (switches.size === 0) {
    return Overrides.none;
  }
  const allowed = [...switches].filter(([name, enabled]) => enabled || !parts.registry.find(name)?.protected);
  return allowed.length > 0 ? new Overrides(new Map(allowed), new Map()) : Overrides.none;
}

/** Reports the protected filters that the route turns off, and gives their switches. */
export function overridesAfterGuards(
  { parts, onBypass }: Attachment,
  context: ExecutionContext,
): Overrides | undefined {
  const switches = switchesOf(context);
  const turnedOff = (switches.size > 0 ? parts.registry.all() : []).filter(
    (filter) => filter.protected && switches.get(filter.name) === false,
  );
  if (turnedOff.length === 0) {
    return undefined;
  }
  reportBypass(onBypass, turnedOff, '@DisableFilters()', placeOf(context));
  return Overrides.none.toggle(turnedOff, false);
}
