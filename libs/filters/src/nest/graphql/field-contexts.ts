import type { ExecutionContext } from '@nestjs/common';
import { type RunInContext, saveContext } from '../../scope/async-context.js';
import type { NestDispatch } from '../dispatch-scopes.js';
import type { Info, Path } from './schema.js';

/** GraphQL calls a field's resolver from its own context. This is the one that a resolver leaves for its subfields. */
export interface FieldContext {
  readonly inContext: RunInContext;
  /** The same with its bypasses on loan, by subfield. */
  readonly lent: Map<object, RunInContext>;
}

const contexts = new WeakMap<Path, FieldContext>();
/** By the path of each field that starts a dispatch. */
const arrivals = new WeakMap<Path, NestDispatch>();

/** What the nearest resolver above this field has left for it. A field of Query or Mutation takes nothing. */
export function contextAbove({ path, parentType, schema }: Info): FieldContext | undefined {
  if (!path.prev || parentType === schema.getQueryType() || parentType === schema.getMutationType()) {
    return undefined;
  }
  let above: Path | undefined = path.prev;
  while (above && !contexts.has(above) && !arrivals.has(above)) {
    above = above.prev;
  }
  return above && contexts.get(above);
}

export function contextAt(path: Path): RunInContext | undefined {
  return contexts.get(path)?.inContext;
}

export function saveContextAt(path: Path): void {
  contexts.set(path, { inContext: saveContext(), lent: new Map() });
}

export function saveForSubfields(context: ExecutionContext): void {
  const info = infoOf(context);
  if (info) {
    saveContextAt(info.path);
  }
}

export function noteArrivalAt(path: Path, arrival: NestDispatch): void {
  arrivals.set(path, arrival);
}

export function arrivalAt(context: ExecutionContext): NestDispatch | undefined {
  const info = infoOf(context);
  return info && arrivals.get(info.path);
}

/** Such a field is part of its root field's dispatch. Enhancers run for it only with `fieldResolverEnhancers`. */
export function isNestedField(context: ExecutionContext): boolean {
  const info = infoOf(context);
  return !!info && !!contextAbove(info);
}

function infoOf(context: ExecutionContext): Info | undefined {
  const info = context.getType<string>() === 'graphql' && context.getArgByIndex<Info | undefined>(3);
  return info && info.path ? info : undefined;
}
