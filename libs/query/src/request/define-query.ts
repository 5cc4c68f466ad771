import { type EntityMetadata, type EntityName, EntitySchema, Utils } from '@mikro-orm/core';
import { GlobalFilterError } from '../../../filters/src/definition/global-filter.error.js';
import { specificationOf } from '../specification/specification.js';
import { buildModel, type Model } from './model.js';
import type { CheckedFields, CheckedPaths, Fields, QueryDefinition, QueryOptions } from './options.js';
import { parsePlan } from './plan.js';

const models = new WeakMap<object, () => Model>();

export function defineQuery<
  T extends object,
  const F extends Fields<T> = Fields<T>,
  const Selected extends string = never,
  const Included extends string = never,
  const Excepted extends string = never,
>(
  entity: EntityName<T>,
  given: Omit<QueryOptions<T>, 'fields' | 'allFields' | 'select' | 'include'> & {
    readonly fields?: F & Fields<NoInfer<T>> & NoInfer<CheckedFields<T, F>>;
    readonly allFields?:
      boolean | { readonly except: readonly Excepted[] & NoInfer<CheckedPaths<T, Excepted>> };
    readonly select?: readonly Selected[] & NoInfer<CheckedPaths<T, Selected>>;
    readonly include?: readonly Included[] & NoInfer<CheckedPaths<T, Included>>;
  },
): QueryDefinition<T> {
  const options = { ...given, fields: given.fields ?? {} } as QueryOptions<object>;
  let built: { meta: EntityMetadata; model: Model } | undefined;
  // Definitions are made as modules load, which is before the ORM has any metadata.
  const model = (): Model => {
    const meta = discovered(entity);
    if (!built || built.meta !== meta) {
      built = build(entity, meta, options);
    }
    return built.model;
  };
  const definition: QueryDefinition<T> = {
    options,
    parse: (...inputs) => specificationOf(entity, parsePlan(model(), inputs)),
  };
  models.set(definition, model);
  return definition;
}

/** Throws where the definition does not fit its entity. */
export function modelOf(definition: QueryDefinition<object>): Model {
  const model = models.get(definition);
  if (!model) {
    throw new GlobalFilterError('INVALID_CONFIGURATION', 'A list query needs the result of defineQuery().');
  }
  return model();
}

function discovered(entity: EntityName): EntityMetadata | undefined {
  const type = (entity instanceof EntitySchema ? entity.meta.class : entity) as
    { prototype?: object } | undefined;
  return Object.getOwnPropertyDescriptor(type?.prototype ?? {}, '__meta')?.value as
    EntityMetadata | undefined;
}

function build(
  entity: EntityName,
  meta: EntityMetadata | undefined,
  options: QueryOptions<object>,
): { meta: EntityMetadata; model: Model } {
  try {
    if (!meta) {
      throw new Error('MikroORM has not discovered the entity. Start the ORM first.');
    }
    return { meta, model: buildModel(meta, options) };
  } catch (cause) {
    const name = Utils.className(entity);
    const message = `Cannot use the query definition of ${name}: ${(cause as Error).message}`;
    throw new GlobalFilterError('INVALID_CONFIGURATION', message, { entity: name, cause });
  }
}
