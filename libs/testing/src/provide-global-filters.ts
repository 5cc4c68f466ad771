import { MikroORM } from '@mikro-orm/postgresql';
import type { FactoryProvider } from '@nestjs/common';
import { Attachment, type GlobalFiltersOptions } from '../../filters/src/attach-global-filters.js';
import { activeFilter } from '../../filters/src/definition/active-filter.js';
import type { TenantId } from '../../filters/src/definition/filter-names.js';
import type { GlobalFilters } from '../../filters/src/global-filters.service.js';
import { getGlobalFiltersToken } from '../../filters/src/nest/tokens.js';
import { blankScope } from '../../filters/src/scope/scope.js';
import { softDeleteFilter } from '../../filters/src/soft-delete/soft-delete-filter.js';
import { tenantFilter } from '../../filters/src/tenancy/tenant-filter.js';

export interface StandInOptions extends Partial<GlobalFiltersOptions> {
  /** The tenant outside any block. */
  readonly tenantId?: TenantId;
  /** For a service that injects the filters of an ORM with this `contextName`. */
  readonly contextName?: string;
}

/**
 * A provider of `GlobalFilters` for a unit test that has no ORM and no database. The service is the real one, and
 * the whole test counts as one request. Default `filters`: the three built-in ones.
 */
export function provideGlobalFilters(options: StandInOptions = {}): FactoryProvider<GlobalFilters> {
  const {
    tenantId,
    contextName,
    filters = [tenantFilter(), softDeleteFilter(), activeFilter()],
    ...rest
  } = options;
  function useFactory(): GlobalFilters {
    // It has no entities, and never connects.
    const orm = new MikroORM({ dbName: 'none', entities: [], discovery: { warnWhenNoEntities: false } });
    const { parts, service } = Attachment.of(orm, { onBypass: () => undefined, ...rest, filters });
    parts.scopes.outside = {
      ...blankScope,
      dispatch: { request: {}, executionContext: undefined, stage: 'handler', chosenTenants: new Map() },
    };
    const tenant = parts.registry.tenant();
    if (tenant && tenantId !== undefined) {
      service.defaults.setParams(tenant.name as 'tenant', { tenantId });
    }
    return service;
  }
  return { provide: getGlobalFiltersToken(contextName), useFactory };
}
