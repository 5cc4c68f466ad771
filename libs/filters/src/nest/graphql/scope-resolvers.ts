import { types } from 'node:util';
import type { ModulesContainer } from '@nestjs/core';
import { forGraphql } from '../public-error.js';
import type { DispatchScopes } from '../dispatch-scopes.js';
import { FieldScopes } from './field-scopes.js';
import type { Field, Resolve, Schema } from './schema.js';
import { resolvingEvents, subscribing } from './subscription.js';

/** Wraps the resolvers of each GraphQLModule, since Nest runs no enhancers for most of them. */
export function scopeResolvers(modules: ModulesContainer, dispatches: DispatchScopes): void {
  for (const { providers } of modules.values()) {
    const host = [...providers.values()].find(({ name }) => name === 'GraphQLSchemaHost');
    const options = providers.get('GqlModuleOptions')?.instance as { fieldResolver?: Resolve } | undefined;
    // The public getter throws for a gateway, which has no schema of its own.
    const schema = (host?.instance as { _schema?: Schema } | undefined)?._schema;
    if (schema) {
      const scopes = new FieldScopes(dispatches, modules);
      fieldsOf(schema).forEach((field) =>
        scopeField(dispatches, scopes, field, field.resolve ?? options?.fieldResolver),
      );
    }
  }
}

function scopeField(
  dispatches: DispatchScopes,
  scopes: FieldScopes,
  field: Field,
  resolve: Resolve | undefined,
): void {
  const inScope =
    (own: Resolve): Resolve =>
    (source, args, context, info) =>
      scopes.run(field, context, info, () => own(source, args, context, info));
  // As GraphQL's default resolver does.
  const readProperty =
    (call: (method: Resolve) => Resolve): Resolve =>
    (source, args, context, info) => {
      const value = (source as Record<string, unknown> | null | undefined)?.[info.fieldName];
      const method: Resolve = () =>
        (value as (...given: unknown[]) => unknown).call(source, args, context, info);
      // A promise is the handler's work still, which GraphQL waits for.
      const own = typeof value === 'function' ? method : types.isPromise(value) && ((): unknown => value);
      return own ? call(own)(source, args, context, info) : value;
    };
  if (field.subscribe) {
    field.subscribe = subscribing(dispatches, withPublicErrors(inScope(field.subscribe)));
    field.resolve = resolvingEvents(withPublicErrors(resolve ?? readProperty((method) => method)));
  } else {
    field.resolve = withPublicErrors(resolve ? inScope(resolve) : readProperty(inScope));
  }
}

function fieldsOf(schema: Schema): Field[] {
  return Object.values(schema.getTypeMap())
    .filter((type) => type[Symbol.toStringTag] === 'GraphQLObjectType' && !type.name.startsWith('__'))
    .flatMap((type) => Object.values(type.getFields()));
}

function withPublicErrors(resolve: Resolve): Resolve {
  return (source, args, context, info) => {
    try {
      return publicResult(resolve(source, args, context, info));
    } catch (error) {
      return rethrow(error);
    }
  };
}

/** A resolver may also give an error as its value, or as an item of a list. */
function publicResult(result: unknown): unknown {
  if (types.isPromise(result)) {
    return result.then(publicResult, rethrow);
  }
  const mayFail = (item: unknown): boolean => item instanceof Error || types.isPromise(item);
  return Array.isArray(result) && result.some(mayFail) ? result.map(publicResult) : forGraphql(result);
}

function rethrow(error: unknown): never {
  throw forGraphql(error);
}
