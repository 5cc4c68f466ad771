import { createHash } from 'node:crypto';
import type { Attachment } from '../../filters/src/attach-global-filters.js';
import { GlobalFilterError } from '../../filters/src/definition/global-filter.error.js';
import { callerPlace } from '../../filters/src/scope/caller-place.js';
import { captureJobScope, type ScopeOption, tenantsOf } from './job-scope.js';

export type IdMode = 'per-tenant' | 'shared' | undefined;

/** Gives the options of the job or scheduler that has exactly this id, if there is one. */
export type FindOptions = (id: string) => Promise<object | undefined>;

/** The scope that adds or looks up jobs, and what its ids are in Redis. */
export interface Caller {
  readonly scope: ScopeOption;
  /** Whether ids are translated for it. */
  readonly hasOwnIds: boolean;
  /** For an id that is about to be written. */
  claim(id: string, find?: FindOptions): Promise<string>;
  /** For an id that is looked up or removed. */
  locate(id: string, find?: FindOptions): Promise<string>;
  owns(options: object | undefined): boolean;
}

// A stored format: `tenant-`, 32 hex digits of the SHA-256 of the JSON list of the scope's tenant ids, `-`, and the id.
// `tenantsOf` writes that list.
const TENANT_PREFIX = /^tenant-[0-9a-f]{32}-/;

export class JobIds {
  constructor(
    private readonly attachments: readonly Attachment[],
    readonly mode: IdMode,
  ) {}

  /** `givesIds` is for a call that writes ids. */
  async caller(givesIds = false): Promise<Caller> {
    const place = givesIds && !this.mode ? callerPlace() : undefined;
    const scope = await captureJobScope(this.attachments);
    const tenants = tenantsOf(scope);
    if (place && tenants) {
      this.attachments.forEach(
        ({ parts }) => parts.registry.tenant() && parts.scopes.hazards.report(sharedId(), place),
      );
    }
    const hasOwnIds = this.mode === 'per-tenant' && !!tenants;
    const owns = (options: object | undefined): boolean => tenantsOf(options) === tenants;
    const locate: Caller['locate'] = async (id, find) => {
      if (!hasOwnIds) {
        return id;
      }
      const prefix = `tenant-${createHash('sha256').update(tenants).digest('hex').slice(0, 32)}-`;
      // The tenant's own job keeps an id that BullMQ gave it, or that it got before ids were per tenant.
      return String(id).startsWith(prefix) || owns(await find?.(id)) ? id : `${prefix}${id}`;
    };
    const claim: Caller['claim'] = (id, find) => {
      if (this.mode === 'per-tenant' && !tenants && TENANT_PREFIX.test(id)) {
        throw new GlobalFilterError(
          'INVALID_PARAMETER',
          "This id is a tenant's. Add the job in that tenant's scope.",
        );
      }
      return locate(id, find);
    };
    return { scope, hasOwnIds, claim, locate, owns };
  }
}

function sharedId(): GlobalFilterError {
  return new GlobalFilterError(
    'INVALID_CONFIGURATION',
    'A job, deduplication or scheduler id is given under a tenant, but ids are shared: another tenant that uses it ' +
      "gets this job's result, or replaces this scheduler. Import GlobalFiltersBullModule.forRoot({ ids: 'per-tenant' }), " +
      "or say { ids: 'shared' } if your ids are unique across tenants.",
  );
}
