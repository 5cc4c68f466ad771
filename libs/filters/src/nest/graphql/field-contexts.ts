import type { ExecutionContext } from '@nestjs/common';
import { type RunInContext, saveContext } from '../async-context.js';
import { switchesOf } from '../route-overrides.js';
import type { Units } from '../units.js';
import type { Info, Path } from './schema.js';

// GraphQL calls a field's resolver from its own context, not from that of the resolver above it.
const contexts = new WeakMap<Path, RunInContext>();

/** The context that the nearest resolver above this field has left for it. */
export function contextAbove({ prev }: Path): RunInContext | undefined {
  return prev && (contexts.get(prev) ?? contextAbove(prev));
}

export function contextAt(path: Path): RunInContext | undefined {
  return contexts.get(path);
}

export function saveContextAt(path: Path): void {
  contexts.set(path, saveContext());
}

export function saveForSubfields(context: ExecutionContext): void {
  const path = pathOf(context);
  if (path) {
    saveContextAt(path);
  }
}

/** Such a field is part of its root field's unit. Enhancers run for it only with `fieldResolverEnhancers`. */
export function isNestedField(context: ExecutionContext): boolean {
  const path = pathOf(context);
  return !!path && !!contextAbove(path);
}

export function enterField(units: Units, context: ExecutionContext): void {
  if (switchesOf(context).size > 0) {
    units.narrow(context);
    saveForSubfields(context);
  }
}

function pathOf(context: ExecutionContext): Path | undefined {
  return context.getType<string>() === 'graphql'
    ? context.getArgByIndex<Info | undefined>(3)?.path
    : undefined;
}
