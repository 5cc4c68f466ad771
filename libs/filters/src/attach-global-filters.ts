import type { MikroORM } from '@mikro-orm/core';
import { Logger } from '@nestjs/common';
import type { FilterDefinition } from './definition/define-filter.js';
import { FilterRegistry } from './definition/filter-registry.js';
import { GlobalFilterError } from './definition/global-filter.error.js';
import { GlobalFilters } from './global-filters.service.js';
import { attach } from './orm/attach.js';
import { Engine } from './orm/engine.js';
import type { Orm } from './orm/internals.js';
import { releaseDeadConnections } from './postgres/dead-connections.js';
import { attachWall } from './postgres/row-level-security.js';
import type { Bypass } from './scope/bypass.js';
import { Hazards } from './scope/hazards.js';
import { ScopeStore } from './scope/scope-store.js';
import { SoftDeleteRule } from './soft-delete/soft-delete-rule.js';
import { resolveTenants } from './tenancy/resolve-tenants.js';
import { TenantRule } from './tenancy/tenant-rule.js';

export interface GlobalFiltersOptions {
  readonly filters: readonly FilterDefinition[];
  /** Told each time a protected filter is turned off. If it throws, the filter stays on. Default: Nest's logger. */
  readonly onBypass?: (bypass: Bypass) => void;
  /** Refuses the hazards that are otherwise logged, such as a tenant query in a request that has ended. */
  readonly strict?: boolean;
}

/** Any MikroORM instance, whatever its entity types. */
export type AnyOrm = Pick<MikroORM, 'getMetadata' | 'close'>;

/** @internal */
export interface Attachment {
  readonly engine: Engine;
  readonly service: GlobalFilters;
  readonly onBypass: (bypass: Bypass) => void;
}

const RULES = { tenant: TenantRule, softDelete: SoftDeleteRule };

/** Makes the filters hold on an ORM outside Nest, as in a seeder or a script. */
export function attachGlobalFilters(orm: AnyOrm, options: GlobalFiltersOptions): GlobalFilters {
  return createAttachment(orm, options).service;
}

/**
 * `siblings` are the filtered ORMs of the same application, to which it adds this one.
 * @internal
 */
export function createAttachment(
  orm: AnyOrm,
  options: GlobalFiltersOptions,
  siblings: Attachment[] = [],
): Attachment {
  const { filters, onBypass = logBypass, strict = false } = options;
  if (typeof strict !== 'boolean') {
    throw new GlobalFilterError('INVALID_CONFIGURATION', '`strict` must be true or false.');
  }
  const registry = FilterRegistry.of(filters);
  const scopes = new ScopeStore(new Hazards(strict, (message) => new Logger('GlobalFilters').warn(message)));
  const engine = new Engine(orm as unknown as Orm, registry, scopes, onBypass);
  attach(engine, () => {
    resolveTenants(engine);
    attachWall(engine);
    return registry.all().flatMap((filter) => {
      const Rule = filter.role && RULES[filter.role];
      return Rule ? [new Rule(engine, filter)] : [];
    });
  });
  releaseDeadConnections(engine.orm);
  const attachment = { engine, onBypass, service: new GlobalFilters(engine, onBypass, siblings) };
  siblings.push(attachment);
  return attachment;
}

function logBypass({ filter, reason, place }: Bypass): void {
  // Quoted, so that a reason cannot forge a line of the log.
  new Logger('GlobalFilters').warn(`Filter '${filter}' turned off at ${place}: ${JSON.stringify(reason)}`);
}
