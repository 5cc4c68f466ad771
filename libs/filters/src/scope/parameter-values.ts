import { inspect } from 'node:util';
import type { FilterDefinition, Resolver } from '../definition/define-filter.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { PendingValue } from './awaited.js';
import { isThenable } from './lifetime.js';

type Ask = (resolver: Resolver<unknown>, label: string) => unknown;

/**
 * Replaces these parameters' functions by their answers. Where one has to be awaited, the stand-in names the other
 * values too, so that two queries which differ only in those are told apart.
 */
export function resolveEach(
  filter: FilterDefinition,
  params: Record<string, unknown>,
  keys: readonly string[],
  ask: Ask,
): void {
  const pending: PendingValue[] = [];
  for (const key of keys) {
    try {
      params[key] = valueOf(filter, key, params[key], ask);
    } catch (error) {
      if (!(error instanceof PendingValue)) {
        throw error;
      }
      pending.push(error);
    }
  }
  if (pending.length > 0) {
    const standIn = pending.map((one) => one.standIn).join('') + describeValues(params);
    throw new PendingValue(pending[0].settled, pending[0].label, standIn);
  }
}

export function describeValues(params: object): string {
  return inspect(params, { depth: null, maxArrayLength: null, maxStringLength: null });
}

function valueOf(filter: FilterDefinition, key: string, given: unknown, ask: Ask): unknown {
  const value =
    typeof given === 'function'
      ? ask(given as Resolver<unknown>, `The parameter '${key}' of '${filter.name}'`)
      : given;
  if (isPromise(value)) {
    throw invalid(filter, `The parameter '${key}' is a promise. Give an async function instead.`);
  }
  if (value === undefined) {
    throw invalid(filter, `The parameter '${key}' is undefined. Set it, or turn the filter off.`);
  }
  return value;
}

/** A promise that is refused is never awaited, so its rejection is silenced here. */
export function isPromise(value: unknown): value is PromiseLike<unknown> {
  if (!isThenable(value)) {
    return false;
  }
  value.then(undefined, () => undefined);
  return true;
}

export function invalid({ name }: FilterDefinition, message: string): GlobalFilterError {
  return new GlobalFilterError('INVALID_PARAMETER', message, { filter: name });
}
