import { IncomingMessage } from 'node:http';
import { types } from 'node:util';
import type { ModulesContainer } from '@nestjs/core';
import { cached } from '../../support/cached.js';
import { type RunInContext, saveContext } from '../../scope/async-context.js';
import { hasBypass, lendBypasses } from '../../scope/scope.js';
import { type RouteSwitches, switchesOn } from '../route-filters.decorator.js';
import { handlersOf } from '../route-overrides.js';
import { graphqlRequest, graphqlSource } from '../transport-request.js';
import { loanTo, type NestDispatch, runningDispatch, type DispatchScopes } from '../dispatch-scopes.js';
import { contextAbove, type FieldContext, noteArrivalAt } from './field-contexts.js';
import type { Field, Info } from './schema.js';

// The metadata keys of @Resolver and @ResolveField.
const TYPE = 'graphql:resolver_type';
const NAME = 'graphql:resolver_name';

/** Decides in which scope the resolver of a field runs. */
export class FieldScopes {
  /** The decorators of each resolver, by `Type.field`. */
  private readonly switches = new Map<string, RouteSwitches>();

  constructor(
    private readonly dispatches: DispatchScopes,
    modules: ModulesContainer,
  ) {
    const providers = [...modules.values()].flatMap((module) => [...module.providers.values()]);
    for (const resolver of providers.flatMap(({ metatype }) => metatype ?? [])) {
      for (const [method, handler] of Reflect.hasMetadata(TYPE, resolver) ? handlersOf(resolver) : []) {
        const type = (Reflect.getMetadata(TYPE, handler) ?? Reflect.getMetadata(TYPE, resolver)) as string;
        const name = (Reflect.getMetadata(NAME, handler) as string | undefined) || method;
        this.switches.set(`${type}.${name}`, new Map([...switchesOn(resolver), ...switchesOn(handler)]));
      }
    }
  }

  /** A root field starts a dispatch. Any other goes on in that of the field above it, and keeps it from ending. */
  run(field: Field, context: unknown, info: Info, resolve: () => unknown): unknown {
    const place = (): string => `${info.parentType.name}.${info.fieldName}`;
    const above = contextAbove(info);
    if (above) {
      const inContext = cached(above.lent, field, () => this.withBypassesOnLoan(above, place()));
      return inContext(() => holding(runningDispatch(), resolve));
    }
    const arrival = this.arrivalOf(context, info);
    noteArrivalAt(info.path, arrival);
    return this.dispatches.proceed(arrival, place(), () => holding(arrival, resolve));
  }

  private withBypassesOnLoan(above: FieldContext, place: string): RunInContext {
    const askedFor = (filter: string): boolean => this.switches.get(place)?.get(filter) === false;
    return above.inContext(() => {
      this.dispatches.branch((scope, scopes) =>
        hasBypass(scope) ? lendBypasses(scope, loanTo(place, scopes, askedFor)) : scope,
      );
      return saveContext();
    });
  }

  private arrivalOf(context: unknown, { path, operation }: Info): NestDispatch {
    const source = graphqlSource(context);
    if ((source as { upgrade?: unknown } | undefined)?.upgrade === true) {
      // The request that opened a WebSocket never ends, and all operations on the socket name it.
      return this.dispatches.arrival(source, graphqlRequest(context));
    }
    const ambient = runningDispatch();
    // A context may hold a `req` of the application's making, which cannot be compared with the running request.
    // A subscription's events are resolved in the publisher's context, which says nothing about the subscriber.
    const mayBeAmbient =
      !(source instanceof IncomingMessage) && !(path.prev && operation.operation === 'subscription');
    return mayBeAmbient && ambient && this.dispatches.httpArrivals.get(ambient.source as object) === ambient
      ? ambient
      : this.dispatches.arrivalOf(source, () => graphqlRequest(context));
  }
}

/** A resolver may also give a list of promises. */
function holding(dispatch: NestDispatch | undefined, resolve: () => unknown): unknown {
  if (!dispatch) {
    return resolve();
  }
  const holdItems = (value: unknown): unknown =>
    Array.isArray(value) && value.some((item) => types.isPromise(item))
      ? value.map((item: unknown) => dispatch.lifetime.during(() => item))
      : value;
  return dispatch.lifetime.during(() => {
    const result = resolve();
    return types.isPromise(result) ? result.then(holdItems) : holdItems(result);
  });
}
