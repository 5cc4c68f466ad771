import type { ParamSources, Sources } from './define-filter.js';

export type TenantId = string | number | bigint;

/**
 * Augment this interface to have filter names and parameters checked by the compiler:
 * `declare module 'nestjs-mikro-orm-filters' { interface GlobalFilterParams { ownNotes: { userId: number } } }`
 */
export interface GlobalFilterParams {}

interface BuiltInParams {
  tenant: { tenantId: TenantId };
  softDelete: { deleted: boolean };
  active: { active: boolean };
}

/** Any string until `GlobalFilterParams` is augmented. */
export type FilterName = [keyof GlobalFilterParams] extends [never]
  ? string
  : Extract<keyof GlobalFilterParams | keyof BuiltInParams, string>;

export type ParamsOf<Name extends string> = Name extends keyof GlobalFilterParams
  ? GlobalFilterParams[Name]
  : Name extends keyof BuiltInParams
    ? BuiltInParams[Name]
    : Record<string, unknown>;

/** What `setParams` takes for a filter. */
export type SettableParams<Name extends string> = string extends keyof ParamsOf<Name>
  ? ParamSources<Sources> | object
  : ParamSources<ParamsOf<Name>>;
