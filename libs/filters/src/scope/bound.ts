import { types } from 'node:util';
import { type RunInContext, saveContext } from './async-context.js';
import { Lifetime } from './lifetime.js';
import { cls, clsStore, type ScopeStore } from './scope-store.js';
import { prolong } from './scope.js';

/** Makes each call of the function run in the present scopes. `prepare` runs first, in the call's own context. */
export function bindToScopes<This, Args extends unknown[], Result>(
  stores: readonly ScopeStore[],
  prepare: () => void,
  work: (this: This, ...args: Args) => Result,
): (this: This, ...args: Args) => Result {
  // The whole async context, since a resolver may read a storage of the application's own.
  const inBinder = saveContext();
  const values = { ...clsStore() };
  const scopes = stores.map((store) => prolong(store.current()));
  function bound(this: This, ...args: Args): Result {
    return inBinder(() => {
      const [lifetime, store] = [new Lifetime(), { ...values }];
      cls.enterWith(store);
      stores.forEach((one, index) => one.enter(store, scopes[index](lifetime), false));
      prepare();
      const result = lifetime.during(() => work.apply(this, args), { keepsSubject: true });
      return types.isGeneratorObject(result) ? resumingIn(saveContext(), lifetime, result) : result;
    });
  }
  // Express, BullMQ and test runners read a function's length to decide what to pass it.
  return Object.defineProperty(bound, 'length', { value: work.length });
}

/** A generator's body would run in the context of whoever asks for its next value. */
function resumingIn<Result extends Generator>(
  inContext: RunInContext,
  lifetime: Lifetime,
  generator: Result,
): Result {
  for (const method of ['next', 'return', 'throw'] as const) {
    const step = generator[method].bind(generator) as (value: unknown) => IteratorResult<unknown>;
    generator[method] = (value?: unknown) => inContext(() => lifetime.during(() => step(value)));
  }
  return generator;
}
