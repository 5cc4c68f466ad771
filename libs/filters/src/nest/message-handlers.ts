import { type CallHandler, Catch, type ExecutionContext } from '@nestjs/common';
import {
  EXCEPTION_FILTERS_METADATA,
  GUARDS_METADATA,
  INTERCEPTORS_METADATA,
} from '@nestjs/common/constants.js';
import type { ModulesContainer } from '@nestjs/core';
import { from, mergeAll, type Observable, tap } from 'rxjs';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { MessageErrorFilter } from './message-error.filter.js';
import { type HandlerClass, handlersOf } from './route-overrides.js';
import { TenantInterceptor } from './tenant.interceptor.js';
import type { Units } from './units.js';

// The metadata keys of @WebSocketGateway, and of @MessagePattern and @EventPattern.
const GATEWAY = 'websockets:is_gateway';
const PATTERN = 'microservices:pattern';

/** Errors that no global exception filter will see. Those of other units are left to the application's. */
const unanswered = new WeakSet<object>();

class UnansweredError extends Error {
  static override [Symbol.hasInstance](error: object): boolean {
    return unanswered.has(error);
  }
}

@Catch(UnansweredError)
class UnansweredErrorFilter extends MessageErrorFilter {}

const gatewayFilter = new MessageErrorFilter();
const unansweredFilter = new UnansweredErrorFilter();

/**
 * Stands in for the global guard and interceptor where they have not run. A controller's metadata is shared
 * by all applications of the process, so it names only this class, and each application gives its instance.
 */
class StandIn {
  units: Units | undefined;
  private readonly opened = new WeakSet<object>();

  canActivate(context: ExecutionContext): boolean {
    if (context.getType() === 'rpc' && this.units && !this.units.isOpen(context)) {
      this.units.open(context);
      this.opened.add(context.getArgs());
    }
    return true;
  }

  intercept(context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
    if (!this.units || !this.opened.has(context.getArgs())) {
      return next.handle();
    }
    return from(Promise.resolve(new TenantInterceptor(this.units).intercept(context, next))).pipe(
      mergeAll(),
      tap({ error: (error: unknown) => error instanceof GlobalFilterError && unanswered.add(error) }),
    );
  }
}

/**
 * Gateways get no global exception filters, and a microservice connected without `inheritAppConfig` gets no
 * global enhancers at all. This binds ours to their classes instead.
 */
export function enhanceMessageHandlers(modules: ModulesContainer, units: Units): void {
  const standIn = Object.assign(new StandIn(), { units });
  for (const module of modules.values()) {
    for (const { metatype } of module.providers.values()) {
      if (metatype && Reflect.hasMetadata(GATEWAY, metatype)) {
        prepend(EXCEPTION_FILTERS_METADATA, gatewayFilter, metatype);
      }
    }
    for (const { metatype } of module.controllers.values()) {
      if (metatype && handlersOf(metatype).some(([, handler]) => Reflect.hasMetadata(PATTERN, handler))) {
        prepend(GUARDS_METADATA, StandIn, metatype);
        prepend(INTERCEPTORS_METADATA, StandIn, metatype);
        prepend(EXCEPTION_FILTERS_METADATA, unansweredFilter, metatype);
        module.addInjectable({ provide: StandIn, useValue: standIn }, 'guard');
      }
    }
  }
}

function prepend(key: string, enhancer: object, type: HandlerClass): void {
  const others = (Reflect.getMetadata(key, type) as object[] | undefined) ?? [];
  Reflect.defineMetadata(key, [enhancer, ...others.filter((other) => other !== enhancer)], type);
}
