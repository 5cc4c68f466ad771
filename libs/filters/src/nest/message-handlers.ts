import {
  EXCEPTION_FILTERS_METADATA,
  GUARDS_METADATA,
  INTERCEPTORS_METADATA,
} from '@nestjs/common/constants.js';
import type { ModulesContainer } from '@nestjs/core';
import { MessageErrorFilter, UnansweredErrorFilter } from './message-error.filter.js';
import { type HandlerClass, handlersOf } from './route-overrides.js';
import { ScopeEnhancer } from './scope.enhancer.js';
import { scopeGatewayHooks } from './transports/gateways.js';
import type { DispatchScopes } from './dispatch-scopes.js';

// The metadata keys of @WebSocketGateway, and of @MessagePattern and @EventPattern.
const GATEWAY = 'websockets:is_gateway';
const PATTERN = 'microservices:pattern';

const gatewayFilter = new MessageErrorFilter();
const unansweredFilter = new UnansweredErrorFilter();

/**
 * Gateways get no global exception filters, and a microservice connected without `inheritAppConfig` gets no
 * global enhancers at all. This binds ours to their classes instead. A class's metadata is shared by all
 * applications of the process, so it names only ScopeEnhancer, and each application gives its own instance.
 */
export function enhanceMessageHandlers(modules: ModulesContainer, dispatches: DispatchScopes): void {
  const standIn = Object.assign(new ScopeEnhancer(), { dispatches, standsIn: true });
  for (const module of modules.values()) {
    for (const { metatype } of module.providers.values()) {
      if (metatype && Reflect.hasMetadata(GATEWAY, metatype)) {
        prepend(EXCEPTION_FILTERS_METADATA, gatewayFilter, metatype);
        prepend(GUARDS_METADATA, ScopeEnhancer, metatype);
        prepend(INTERCEPTORS_METADATA, ScopeEnhancer, metatype);
        module.addInjectable({ provide: ScopeEnhancer, useValue: standIn }, 'guard');
        scopeGatewayHooks(metatype.prototype as Record<string, unknown>);
      }
    }
    for (const { metatype } of module.controllers.values()) {
      if (metatype && handlersOf(metatype).some(([, handler]) => Reflect.hasMetadata(PATTERN, handler))) {
        prepend(GUARDS_METADATA, ScopeEnhancer, metatype);
        prepend(INTERCEPTORS_METADATA, ScopeEnhancer, metatype);
        prepend(EXCEPTION_FILTERS_METADATA, unansweredFilter, metatype);
        module.addInjectable({ provide: ScopeEnhancer, useValue: standIn }, 'guard');
      }
    }
  }
}

function prepend(key: string, enhancer: object, type: HandlerClass): void {
  const others = (Reflect.getMetadata(key, type) as object[] | undefined) ?? [];
  Reflect.defineMetadata(key, [enhancer, ...others.filter((other) => other !== enhancer)], type);
}
