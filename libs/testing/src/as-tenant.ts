import type { TenantId } from '../../filters/src/definition/filter-names.js';
import type { GlobalFilters } from '../../filters/src/global-filters.service.js';
import { isPromise } from '../../filters/src/scope/parameter-values.js';

/** A function is asked when the test runs, for what a hook has yet to make. */
type Late<Value> = Value | (() => Value);
type AnyFunction = (...args: never[]) => unknown;

/** Wraps one test or hook: `it('lists', asTenant(() => filters, 'acme', async () => { ... }))`. */
export function asTenant<Test extends AnyFunction>(
  filters: Late<GlobalFilters>,
  tenantId: Late<TenantId>,
  test: Test,
): Test {
  function run(this: unknown, ...args: never[]): unknown {
    let returned: { value: unknown } | undefined;
    const finished = now(filters).runAsTenant(now(tenantId), () => {
      returned = { value: test.apply(this, args) };
      // A test that takes `done` goes on after it returns, so its scope must not end here.
      const takesDone = typeof args.at(-1) === 'function' && !isPromise(returned.value);
      return takesDone ? new Promise(() => undefined) : returned.value;
    });
    // Runners refuse a promise from a test that takes `done`.
    return returned && !isPromise(returned.value) ? returned.value : finished;
  }
  // Runners read a test's parameters to decide what to pass it.
  return Object.defineProperties(run, {
    length: { value: test.length },
    toString: { value: () => test.toString() },
  }) as Test;
}

/**
 * Wraps a runner's `it`, `test` or hook, with its variants such as `each` and `only`, for a whole suite:
 * `const it = testsAsTenant(() => filters, 'acme', test)`.
 */
export function testsAsTenant<Register extends AnyFunction>(
  filters: Late<GlobalFilters>,
  tenantId: Late<TenantId>,
  register: Register,
): Register {
  const wrap = (value: unknown, owner?: unknown): unknown =>
    typeof value !== 'function'
      ? value
      : new Proxy(() => undefined, {
          get: (_, key) => wrap(Reflect.get(value, key), value),
          apply(_, _this, args: unknown[]) {
            const body = args.findLastIndex((arg) => typeof arg === 'function');
            const wrapped =
              body < 0 ? args : args.with(body, asTenant(filters, tenantId, args[body] as AnyFunction));
            return wrap(Reflect.apply(value, owner, wrapped));
          },
        });
  return wrap(register) as Register;
}

function now<Value extends GlobalFilters | TenantId>(value: Late<Value>): Value {
  return typeof value === 'function' ? value() : value;
}
