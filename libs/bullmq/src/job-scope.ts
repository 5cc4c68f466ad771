import { type Job, UnrecoverableError } from 'bullmq';
import type { Attachment } from '../../filters/src/attach-global-filters.js';
import { GlobalFilterError } from '../../filters/src/definition/global-filter.error.js';
import { isRecord } from '../../filters/src/definition/is-record.js';
import { type CapturedScope, malformed, restore } from '../../filters/src/scope/captured-scope.js';

/**
 * A stored format, which later releases must open: the JSON text of `{ [contextName]: CapturedScope }`.
 * It is an option, because `data` is the user's and `telemetry` is the tracer's. It is text, because options
 * pass through Redis's Lua, which drops nulls, turns `{}` into `[]` and rounds long numbers.
 */
export interface ScopeOption {
  readonly globalFilters: string;
}

const NO_SCOPE: CapturedScope = { version: 1, tenantId: null, filters: {} };

export async function captureJobScope(attachments: readonly Attachment[]): Promise<ScopeOption> {
  const scopes = await Promise.all(attachments.map(async (one) => [nameOf(one), await captureOne(one)]));
  return { globalFilters: JSON.stringify(Object.fromEntries(scopes)) };
}

export async function runInJobScope(
  attachments: readonly Attachment[],
  job: Job,
  work: () => unknown,
): Promise<unknown> {
  const scopes = readScopes(attachments, job);
  return await attachments.reduce(
    (inner, { service }, index) =>
      () =>
        service.resume(scopes[index], inner),
    work,
  )();
}

export function hasValidScope(attachments: readonly Attachment[], job: Job): boolean {
  try {
    return !!readScopes(attachments, job);
  } catch {
    return false;
  }
}

/** The tenant ids in a job's options, as text that is equal for the same tenants. Undefined where there are none. */
export function tenantsOf(options: Partial<ScopeOption> | undefined): string | undefined {
  try {
    const scopes = Object.values(parse(options?.globalFilters ?? '{}')) as CapturedScope[];
    const ids = scopes.flatMap(({ tenantId, tenants = {} }) => [
      ...(tenantId === null ? [] : [String(tenantId)]),
      // No id holds a NUL, so a list or an inner level cannot be taken for one.
      ...Object.entries(tenants).map(([filter, id]) => ['', filter, ...[id].flat()].join('\0')),
    ]);
    return ids.length > 0 ? JSON.stringify([...new Set(ids)].sort()) : undefined;
  } catch {
    return undefined;
  }
}

async function captureOne({ parts, service }: Attachment): Promise<CapturedScope> {
  const waiting = parts.operations.untilTenantKnown();
  // Otherwise no await, so that a switch made right after `add` does not reach the job.
  if (waiting) {
    await waiting;
  }
  try {
    return service.capture();
  } catch (error) {
    // A public route on a tenant's host may add jobs, though `verify` refuses its anonymous caller.
    const isRefusal = error instanceof GlobalFilterError && error.code === 'FORBIDDEN_TENANT';
    if (isRefusal && !parts.scopes.current().dispatch?.request?.user) {
      return NO_SCOPE;
    }
    throw error;
  }
}

function readScopes(attachments: readonly Attachment[], job: Job): unknown[] {
  const { globalFilters = '{}' } = job.opts as Partial<ScopeOption>;
  try {
    const stored = parse(globalFilters);
    return attachments.map((attachment) => {
      const scope = Object.hasOwn(stored, nameOf(attachment)) ? stored[nameOf(attachment)] : NO_SCOPE;
      restore(scope, attachment.parts.registry);
      return scope;
    });
  } catch (error) {
    // Another attempt would read the same value.
    throw Object.assign(new UnrecoverableError((error as Error).message), { cause: error });
  }
}

function parse(text: string): Record<string, unknown> {
  let stored: unknown;
  try {
    stored = JSON.parse(text);
  } catch {
    throw malformed("the job's `globalFilters` option is not JSON");
  }
  if (!isRecord(stored)) {
    throw malformed("the job's `globalFilters` option does not list scopes by context name");
  }
  return stored;
}

function nameOf({ parts }: Attachment): string {
  return parts.orm.em.name;
}
