import type { MikroORM } from '@mikro-orm/core';
import { Logger } from '@nestjs/common';
import type { FilterDefinition } from './definition/define-filter.js';
import { FilterRegistry } from './definition/filter-registry.js';
import { GlobalFilterError } from './definition/global-filter.error.js';
import { GlobalFilters } from './global-filters.service.js';
import { attachKysely } from './kysely/attach-kysely.js';
import { attach, checkAttached, createParts, redefine } from './mikro-orm/attach.js';
import type { Orm } from './mikro-orm/internal-types.js';
import { onStarted } from './mikro-orm/listeners.js';
import type { Parts } from './mikro-orm/parts.js';
import { announceEntities } from './model/known-entities.js';
import { attachPolicies } from './postgres/row-level-security.js';
import { watchPools } from './postgres/watch-pools.js';
import type { Bypass } from './scope/bypass.js';
import { Hazards } from './scope/hazards.js';
import { ScopeStore } from './scope/scope-store.js';
import { warnOfDestructiveCascades } from './soft-delete/destructive-cascades.js';
import { HardDeleteRule } from './soft-delete/hard-delete-rule.js';
import { Marker } from './soft-delete/marker.js';
import { Marks } from './soft-delete/marks.js';
import { SoftDeleteRule } from './soft-delete/soft-delete-rule.js';
import { checkMikroOrmVersion } from './support/supported-versions.js';
import { resolveTenants } from './tenancy/resolve-tenants.js';
import { TenantRule } from './tenancy/tenant-rule.js';
import { warnOfSharedCascades, warnOfUncheckedLinks } from './tenancy/unchecked-links.js';
import { upsertRule } from './writes/upsert-rule.js';
import type { WriteRule } from './writes/write-rules.js';

export interface GlobalFiltersOptions {
  readonly filters: readonly FilterDefinition[];
  /** Told each time a protected filter is turned off. If it throws, the filter stays on. Default: Nest's logger. */
  readonly onBypass?: (bypass: Bypass) => void;
  /** Refuses the hazards that are otherwise logged, such as a tenant query in a request that has ended. */
  readonly strict?: boolean;
}

/** Any MikroORM instance, whatever its entity types. */
export type AnyOrm = Pick<MikroORM, 'getMetadata' | 'close'>;

// Registered, because the doctor may load a config with another copy of this library.
const FROM_CONFIG = Symbol.for('nestjs-mikro-orm-filters/config');

/** By the ORM's driver. */
const attachments = new WeakMap<object, Attachment>();

/** Makes the filters hold on an ORM outside Nest, as in a script. */
export function attachGlobalFilters(orm: AnyOrm, options: GlobalFiltersOptions): GlobalFilters {
  return Attachment.of(orm, options).service;
}

/** Gives a config whose ORM has the filters from its start, be that in the CLI, a seeder, a script or Nest. */
export function withGlobalFilters<Config extends object>(
  ormConfig: Config,
  options: GlobalFiltersOptions,
): Config {
  checkMikroOrmVersion();
  // Mistakes in the list show here, and not only when an ORM starts.
  FilterRegistry.of(options?.filters);
  const register = (orm: Orm): void => onStarted(orm, () => void new Attachment(orm, options, true));
  const { extensions = [] } = ormConfig as { extensions?: object[] };
  return { ...ormConfig, extensions: [...extensions, { register, [FROM_CONFIG]: true }] };
}

/** The service of an EntityManager's ORM, for code that Nest does not inject into, such as a seeder or a migration. */
export function getGlobalFilters(em: { getDriver(): object }): GlobalFilters {
  const attachment = typeof em?.getDriver === 'function' ? attachments.get(em.getDriver()) : undefined;
  if (!attachment) {
    throw new GlobalFilterError(
      'NOT_ATTACHED',
      'getGlobalFilters() takes an EntityManager whose ORM has global filters. ' +
        'Wrap its config in withGlobalFilters(config, { filters }).',
    );
  }
  return attachment.service;
}

/** @internal */
export function configHasFilters({ extensions = [] }: { extensions?: readonly object[] }): boolean {
  return extensions.some((extension) => FROM_CONFIG in extension);
}

/**
 * The filters on one ORM.
 * @internal
 */
export class Attachment {
  readonly parts: Parts;
  readonly service: GlobalFilters;
  /** The filtered ORMs of the same Nest application, with this one. */
  siblings: readonly Attachment[] = [this];
  readonly onBypass = (bypass: Bypass): void => (this.options.onBypass ?? logBypass)(bypass);

  /** Attaches the filters. Where the ORM's config has done so, the given options replace the config's. */
  static of(orm: AnyOrm, options: Partial<GlobalFiltersOptions>): Attachment {
    checkMikroOrmVersion();
    const existing = attachments.get((orm as unknown as Orm).driver);
    return existing?.isFromConfig
      ? existing.takeOver(options)
      : new Attachment(orm as unknown as Orm, options as GlobalFiltersOptions, false);
  }

  constructor(
    orm: Orm,
    private options: GlobalFiltersOptions,
    private isFromConfig: boolean,
  ) {
    if (attachments.has(orm.driver)) {
      throw misconfigured(
        'Global filters are already attached to this ORM. Give all its filters in one place.',
      );
    }
    const hazards = new Hazards(strictOf(options), (message) => new Logger('GlobalFilters').warn(message));
    this.parts = createParts(orm, FilterRegistry.of(options.filters), new ScopeStore(hazards), this.onBypass);
    attach(this.parts, () => this.createRules());
    attachKysely(this.parts, orm.driver);
    checkAttached(this.parts);
    watchPools(this.parts);
    if (!orm.config.get('implicitTransactions')) {
      hazards.warn(
        'A flush that is refused keeps its earlier statements. Turn it on.',
        '`implicitTransactions`',
      );
    }
    this.service = new GlobalFilters(this);
    attachments.set(orm.driver, this);
  }

  private takeOver(given: Partial<GlobalFiltersOptions>): this {
    const {
      filters = this.options.filters,
      onBypass = this.options.onBypass,
      strict = this.options.strict,
    } = given;
    const names = FilterRegistry.of(filters);
    const lost = this.options.filters.find(({ name }) => !names.find(name));
    if (lost) {
      throw misconfigured(
        `The ORM's config has the filter '${lost.name}', which the module's \`filters\` lack. ` +
          "List it there too, or leave `filters` out to use the config's.",
      );
    }
    const isSame = filters === this.options.filters;
    this.options = { filters, onBypass, strict };
    this.isFromConfig = false;
    this.parts.scopes.hazards.strict = strictOf(this.options);
    if (!isSame) {
      redefine(this.parts, filters, () => this.createRules());
    } else {
      // The module may be strict where the config was not.
      announceEntities(this.parts.catalogue, this.parts.scopes.hazards);
    }
    return this;
  }

  /** Also connects the tenant filters to their resolvers and policies. */
  private createRules(): WriteRule[] {
    const { parts } = this;
    resolveTenants(parts.catalogue, parts.scopes, parts.operations);
    warnOfUncheckedLinks(parts.catalogue, parts.scopes.hazards);
    warnOfSharedCascades(parts, parts.scopes.hazards);
    parts.hasPolicies = attachPolicies(parts);
    const marks = new Marks(parts);
    warnOfDestructiveCascades(parts, marks, parts.scopes.hazards);
    return [
      ...parts.registry.isolating.map((filter) => new TenantRule(parts, filter, parts.rules)),
      new SoftDeleteRule(new Marker(marks, parts.rules)),
      new HardDeleteRule(parts, marks),
      upsertRule(parts.catalogue),
    ];
  }
}

function strictOf({ strict = false }: GlobalFiltersOptions): boolean {
  if (typeof strict !== 'boolean') {
    throw misconfigured('`strict` must be true or false.');
  }
  return strict;
}

function misconfigured(message: string): GlobalFilterError {
  return new GlobalFilterError('INVALID_CONFIGURATION', message);
}

function logBypass({ filter, reason, place }: Bypass): void {
  // Quoted, so that a reason cannot forge a line of the log.
  new Logger('GlobalFilters').warn(`Filter '${filter}' turned off at ${place}: ${JSON.stringify(reason)}`);
}
