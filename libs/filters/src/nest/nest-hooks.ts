// The three methods of Nest that are replaced. All transports go through them, and none can be reached through
// the injector. For a handler without a ScopeEnhancer, and another error than ours, they do what they always did.
import type { ArgumentsHost } from '@nestjs/common';
import { BaseExceptionFilterContext } from '@nestjs/core/exceptions/base-exception-filter-context.js';
import { GuardsConsumer } from '@nestjs/core/guards/guards-consumer.js';
import { InterceptorsConsumer } from '@nestjs/core/interceptors/interceptors-consumer.js';
import { asHttpException } from './public-error.js';
import { ScopeEnhancer } from './scope.enhancer.js';
import { runningDispatch } from './dispatch-scopes.js';

interface Guards {
  tryActivate: (this: Guards, guards: object[] | undefined, ...rest: unknown[]) => Promise<boolean>;
}

interface Interceptors {
  intercept: (
    this: Interceptors,
    interceptors: object[] | undefined,
    args: unknown[],
    instance: unknown,
    callback: unknown,
    handler: () => Promise<unknown>,
    type: unknown,
  ) => unknown;
}

interface ExceptionFilter {
  func: (error: unknown, host: ArgumentsHost) => unknown;
  exceptionMetatypes: unknown[];
}

interface ExceptionFilters {
  createConcreteContext: (this: ExceptionFilters, ...args: unknown[]) => ExceptionFilter[];
}

let hooked = false;

export function hookNest(): void {
  if (!hooked) {
    hooked = true;
    hookGuards(GuardsConsumer.prototype as unknown as Guards);
    hookInterceptors(InterceptorsConsumer.prototype as unknown as Interceptors);
    hookExceptionFilters(BaseExceptionFilterContext.prototype as unknown as ExceptionFilters);
  }
}

/** Our guard goes first, also where it is bound to a controller and the microservice has global guards. */
function hookGuards(prototype: Guards): void {
  const { tryActivate } = prototype;
  prototype.tryActivate = function (guards = [], ...rest) {
    const own = guards.find(isOurs);
    const verdict = tryActivate.call(this, own ? [own, ...guards.filter(isOther)] : guards, ...rest);
    return own?.standsIn ? verdict.catch(own.failed) : verdict;
  };
}

/** Saves the async context that the guards have left, and wraps the handler. An interceptor can reach neither. */
function hookInterceptors(prototype: Interceptors): void {
  const { intercept } = prototype;
  prototype.intercept = function (interceptors = [], args, instance, callback, handler, type) {
    const others = interceptors.filter(isOther);
    const call = interceptors.find(isOurs)?.startCall(others);
    return call
      ? intercept.call(
          this,
          [call, ...others],
          args,
          instance,
          callback,
          () => call.runHandler(handler),
          type,
        )
      : intercept.call(this, interceptors, args, instance, callback, handler, type);
  };
}

/** A request lasts until its exception filter is done, and a catch-all filter can tell a refusal from a crash. */
function hookExceptionFilters(prototype: ExceptionFilters): void {
  const { createConcreteContext } = prototype;
  prototype.createConcreteContext = function (...args) {
    return createConcreteContext.apply(this, args).map((filter) => {
      const catchesAll = filter.exceptionMetatypes.length === 0 || filter.exceptionMetatypes.includes(Error);
      const func: ExceptionFilter['func'] = (error, host) => {
        const answer = (): unknown => filter.func(catchesAll ? asHttpException(error) : error, host);
        const dispatch = runningDispatch();
        return dispatch ? dispatch.lifetime.during(answer) : answer();
      };
      return { ...filter, func };
    });
  };
}

function isOurs(enhancer: object): enhancer is ScopeEnhancer {
  return enhancer instanceof ScopeEnhancer && !!enhancer.dispatches;
}

function isOther(enhancer: object): boolean {
  return !(enhancer instanceof ScopeEnhancer);
}
