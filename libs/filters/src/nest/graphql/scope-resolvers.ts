import { types } from 'node:util';
import type { ModulesContainer } from '@nestjs/core';
import { contained } from '../async-context.js';
import { forGraphql } from '../public-error.js';
import type { Units } from '../units.js';
import { contextAbove } from './field-contexts.js';
import type { Field, Resolve, Schema } from './schema.js';
import { resolvingEvents, subscribing } from './subscription.js';

/** Wraps the resolvers of each GraphQLModule, since Nest runs no enhancers for most of them. */
export function scopeResolvers(modules: ModulesContainer, units: Units): void {
  for (const { providers } of modules.values()) {
    const host = [...providers.values()].find(({ name }) => name === 'GraphQLSchemaHost');
    const options = providers.get('GqlModuleOptions')?.instance as { fieldResolver?: Resolve } | undefined;
    // The public getter throws for a gateway, which has no schema of its own.
    const schema = (host?.instance as { _schema?: Schema } | undefined)?._schema;
    for (const field of schema ? fieldsOf(schema) : []) {
      const resolve = field.resolve ?? options?.fieldResolver;
      if (field.subscribe) {
        field.subscribe = subscribing(units, inScope(field.subscribe));
        field.resolve = resolvingEvents(withPublicErrors(resolve ?? readProperty));
      } else {
        field.resolve = resolve ? inScope(resolve) : withPublicErrors(readProperty);
      }
    }
  }
}

function fieldsOf(schema: Schema): Field[] {
  return Object.values(schema.getTypeMap())
    .filter((type) => type[Symbol.toStringTag] === 'GraphQLObjectType' && !type.name.startsWith('__'))
    .flatMap((type) => Object.values(type.getFields()));
}

/** A root field is contained, so that the scope which its guard enters does not reach its siblings. */
function inScope(resolve: Resolve): Resolve {
  return withPublicErrors((source, args, context, info) =>
    (contextAbove(info.path) ?? contained)(() => resolve(source, args, context, info)),
  );
}

/** GraphQL's default resolver. */
const readProperty: Resolve = (source, args, context, info) => {
  const value = (source as Record<string, unknown> | null | undefined)?.[info.fieldName];
  return typeof value === 'function'
    ? (contextAbove(info.path) ?? contained)((): unknown => value.call(source, args, context, info))
    : value;
};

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
