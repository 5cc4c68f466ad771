import { IncomingMessage } from 'node:http';
import { types } from 'node:util';
import type { ModulesContainer } from '@nestjs/core';
import { remember } from '../../orm/remember.js';
import { type RunInContext, saveContext } from '../../scope/async-context.js';
import { hasBypass, lendBypasses } from '../../scope/scope.js';
import { type RouteSwitches, switchesOn } from '../route-filters.decorator.js';
import { handlersOf } from '../route-overrides.js';
import { graphqlRequest, graphqlSource } from '../transport-request.js';
import { loanTo, type NestUnit, runningUnit, type Units } from '../units.js';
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
    private readonly units: Units,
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

  /** A root field starts a unit. Any other goes on in that of the field above it, and keeps it from ending. */
  run(field: Field, context: unknown, info: Info, resolve: () => unknown): unknown {
    const place = (): string => `${info.parentType.name}.${info.fieldName}`;
    const above = contextAbove(info);
    if (above) {
      const inContext = remember(above.lent, field, () => this.withBypassesOnLoan(above, place()));
      return inContext(() => holding(runningUnit(), resolve));
    }
    const arrival = this.arrivalOf(context, info);
    noteArrivalAt(info.path, arrival);
    return this.units.proceed(arrival, place(), () => holding(arrival, resolve));
  }

  private withBypassesOnLoan(above: FieldContext, place: string): RunInContext {
    const askedFor = (filter: string): boolean => this.switches.get(place)?.get(filter) === false;
    return above.inContext(() => {
      this.units.branch((scope, scopes) =>
        hasBypass(scope) ? lendBypasses(scope, loanTo(place, scopes, askedFor)) : scope,
      );
      return saveContext();
    });
  }

  private arrivalOf(context: unknown, { path, operation }: Info): NestUnit {
    const source = graphqlSource(context);
    if ((source as { upgrade?: unknown } | undefined)?.upgrade === true) {
      // The request that opened a WebSocket never ends, and all operations on the socket name it.
      return this.units.arrival(source, graphqlRequest(context));
    }
    const ambient = runningUnit();
    // A context may hold a `req` of the application's making, which cannot be compared with the running request.
    // The events of a subscription, though, come from anywhere.
    const mayBeAmbient =
      !(source instanceof IncomingMessage) && !(path.prev && operation.operation === 'subscription');
    return mayBeAmbient && ambient && this.units.httpArrivals.get(ambient.source as object) === ambient
      ? ambient
      : this.units.arrivalOf(source, () => graphqlRequest(context));
  }
}

/** A resolver may also give a list of promises. */
function holding(unit: NestUnit | undefined, resolve: () => unknown): unknown {
  if (!unit) {
    return resolve();
  }
  const holdItems = (value: unknown): unknown =>
    Array.isArray(value) && value.some((item) => types.isPromise(item))
      ? value.map((item: unknown) => unit.lifetime.during(() => item))
      : value;
  return unit.lifetime.during(() => {
    const result = resolve();
    return types.isPromise(result) ? result.then(holdItems) : holdItems(result);
  });
}
