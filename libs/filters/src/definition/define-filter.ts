import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import type { ExecutionContext } from '@nestjs/common';
import type { ClsService } from 'nestjs-cls';
import { GlobalFilterError } from './global-filter.error.js';

/** An entity's class, or its `defineEntity` or `EntitySchema` value. */
export type EntityType = { readonly prototype: object } | { readonly meta: object };

/** The transport's own request object. */
export interface FilterRequest {
  readonly user?: unknown;
  readonly headers?: Readonly<Record<string, string | string[] | undefined>>;
  readonly params?: Readonly<Record<string, string | string[] | undefined>>;
}

/** What resolvers and `when` may read. */
export interface FilterContext {
  readonly cls: ClsService;
  /** Absent outside a request or message. */
  readonly request: FilterRequest | undefined;
  /** Nest's view of the same, for a message's payload or a transport's own objects. */
  readonly executionContext: ExecutionContext | undefined;
}

/** The property that a filter reads on the entity at hand. */
export interface FilterTarget {
  /** Empty for a filter without a `property`. */
  readonly property: string;
  readonly propertyMeta: EntityProperty | undefined;
}

export type Resolver<Value> = (context: FilterContext) => Value;

/** Each parameter as a constant, or as a function. That is called for every query or, if async, once for each scope. */
export type ParamSources<Params> = {
  readonly [Key in keyof Params]?:
    Params[Key] | Resolver<Params[Key] | undefined | PromiseLike<Params[Key] | undefined>>;
};

type ParamSource = Resolver<unknown> | string | number | bigint | boolean | object | null | undefined;
type Resolved<Sources> = {
  readonly [Key in keyof Sources]: Sources[Key] extends undefined
    ? unknown
    : Exclude<
        Sources[Key] extends (...args: never[]) => infer Value ? Awaited<Value> : Sources[Key],
        undefined
      >;
};

export type Params = Readonly<Record<string, unknown>>;
export type Sources = Readonly<Record<string, ParamSource>>;
/** Unlike `Sources`, an interface meets it too. */
export type SourcesLike<Declared> = { readonly [Key in keyof Declared]: ParamSource };
/** MikroORM's `FilterQuery` also admits keys, which are refused when the query runs. */
type Condition = NonNullable<unknown>;

/** The options that built-in filters share with your own. */
export interface CommonFilterOptions {
  readonly name?: string;
  /** The property that the condition reads. An entity may name another in its decorator. */
  readonly property?: string;
  /** Entities that get the filter without a decorator. */
  readonly entities?: readonly EntityType[] | ((meta: EntityMetadata) => boolean);
  /** Entities that opt out without a decorator. */
  readonly except?: readonly EntityType[];
  /** `false` keeps the filter off until it is enabled. */
  readonly enabled?: boolean;
  /** Asked for every query. Only `false` turns the filter off. */
  readonly when?: Resolver<boolean | undefined>;
}

export interface FilterOptions<Declared = Sources> extends CommonFilterOptions {
  readonly name: string;
  readonly params?: Declared;
  /** A MikroORM condition, or a function that gives one. */
  readonly where:
    | ((
        params: string extends keyof Declared ? Params : Resolved<Declared>,
        target: FilterTarget,
      ) => Condition)
    | Condition;
  /** A protected filter goes off only by its name, and `onBypass` is told. */
  readonly protected?: boolean;
  /** `false` applies the filter only where its entity is the root of the caller's query. */
  readonly onRelations?: boolean;
  /**
   * Gives `property` a meaning beyond reads: it holds the row's tenant (the parameter is `tenantId`),
   * or marks the row as deleted.
   */
  readonly role?: 'tenant' | 'softDelete';
  /**
   * The filters that hold on the rows which `where` reaches through relations, beside the tenant's.
   * Give `[]` for a condition that is meant to see deleted rows.
   */
  readonly under?: readonly string[];
  // The options of the built-in filters that the layers above them read.
  /** @internal */
  readonly within?: string;
  /** @internal */
  readonly sharedRows?: readonly EntityType[];
  /** @internal */
  readonly alsoReads?: (tenantId: never, context: FilterContext) => unknown;
  /** @internal */
  readonly severalTenants?: boolean;
  /** @internal */
  readonly stamps?: Readonly<Record<string, Resolver<unknown>>>;
}

export type FilterDefinition = FilterOptions;

/** Declares a named filter, for the `filters` option of the module. */
export function defineFilter<Declared extends SourcesLike<Declared> = Sources>(
  options: FilterOptions<Declared>,
): FilterDefinition {
  const definition = Object.freeze({ ...options }) as unknown as FilterDefinition;
  checkDefinition(definition);
  return definition;
}

export function checkDefinition(definition: FilterDefinition): void {
  const fault = findFault(definition);
  if (fault) {
    const filter = String(definition.name);
    throw new GlobalFilterError('INVALID_CONFIGURATION', `Filter '${filter}' ${fault}.`, { filter });
  }
}

function findFault({ name, where, role, property, ...rest }: FilterDefinition): string | undefined {
  if (typeof name !== 'string' || name === '') {
    return 'needs a name';
  }
  if (!where || (typeof where !== 'function' && typeof where !== 'object')) {
    return 'needs a `where`: a condition, or a function that gives one';
  }
  if (rest.protected && rest.onRelations === false) {
    return 'is protected, so it must hold on relations too. Remove `onRelations: false`';
  }
  if (
    rest.under !== undefined &&
    !(Array.isArray(rest.under) && rest.under.every((it) => typeof it === 'string'))
  ) {
    return 'takes a list of filter names as `under`';
  }
  if (rest.sharedRows !== undefined && !Array.isArray(rest.sharedRows)) {
    return 'takes a list of entities as `sharedRows`';
  }
  if (rest.alsoReads !== undefined && typeof rest.alsoReads !== 'function') {
    return 'takes a function as `alsoReads`';
  }
  if (role && !property) {
    return `has the role '${role}', which needs a \`property\``;
  }
  if (role === 'tenant' && !rest.protected) {
    return "has the role 'tenant', which needs `protected: true`";
  }
  return undefined;
}
