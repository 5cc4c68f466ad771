import type { EntityProperty } from '@mikro-orm/core';
import type { FilterContext, FilterDefinition } from '../definition/define-filter.js';
import type { TenantId } from '../definition/filter-names.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { Pending } from '../scope/awaited.js';
import { cls, type TenantSource } from '../scope/scope-store.js';
import type { Dispatch } from '../scope/scope.js';
import { invalidTenant, isMissing, requireTenantId } from '../scope/tenant-id.js';
import type { Answers } from './answers.js';
import { clientSourceOf, type TenantResolver, type Trust } from './resolvers.js';
import { forColumn } from '../predicate/tenant-column.js';
import type { TenantFilterOptions } from './tenant-filter.js';

const SIZED_TEXT = /^(?:varchar|char|character|character varying)\((\d+)\)$/i;

/** Finds, cleans and verifies the tenant of a request. */
export class TenantResolution implements TenantSource {
  private readonly resolvers: readonly TenantResolver[];
  private readonly trust: Trust;

  /** `columns` are those that every tenant id must fit. */
  constructor(
    private readonly answers: Answers,
    private readonly filter: FilterDefinition,
    private readonly columns: readonly EntityProperty[],
  ) {
    const { resolve = [], verify, trusted } = filter as TenantFilterOptions;
    this.resolvers = [resolve].flat();
    this.trust = { verify, trusted };
    this.resolvers.forEach((resolver) => this.checkAtBoot(resolver));
  }

  appliesTo(dispatch: Dispatch | undefined): boolean {
    return this.resolvers.length > 0 || !!dispatch?.chosenTenants.has(this.filter);
  }

  tenantOf(context: FilterContext, dispatch: Dispatch | undefined, waiter?: object): unknown {
    this.answers.refuseInsideQuestion();
    const chosen = dispatch?.chosenTenants.get(this.filter);
    const found: unknown[] = chosen === undefined ? [] : [chosen];
    const verifiers = new Set([this.trust.verify]);
    for (const resolver of this.resolvers) {
      const given = this.answers.ofResolver(resolver, context, dispatch, waiter);
      if (!isMissing(given)) {
        found.push(given);
      }
      if (!isMissing(given) || chosen !== undefined) {
        verifiers.add(clientSourceOf(resolver)?.verify);
      }
    }
    if (found.length === 0) {
      return context.request && this.refuseMissing(context);
    }
    const id = this.theOneOf(found);
    for (const verify of verifiers) {
      if (verify) {
        this.checkVerdict(this.answers.ofVerify(verify, id, context, dispatch));
      }
    }
    return id;
  }

  /** Makes the id one more source of the dispatch's tenant, unless it is refused. `present` is the tenant so far. */
  async choose(dispatch: Dispatch, given: unknown, present: TenantId | undefined): Promise<void> {
    const earlier = dispatch.chosenTenants.get(this.filter);
    const id = this.theOneOf([given, ...[earlier, present].filter((other) => other !== undefined)]);
    const context = { cls, request: dispatch.request, executionContext: dispatch.executionContext };
    dispatch.chosenTenants.set(this.filter, id);
    for (const waiter = {}; ;) {
      try {
        this.tenantOf(context, dispatch, waiter);
        return;
      } catch (error) {
        if (!(error instanceof Pending)) {
          if (earlier === undefined) {
            dispatch.chosenTenants.delete(this.filter);
          }
          throw error;
        }
        await error.settled;
      }
    }
  }

  private theOneOf(found: readonly unknown[]): TenantId {
    const [id, ...others] = found.map((given) => this.clean(given));
    if (others.some((other) => String(other) !== String(id))) {
      throw forbidden('The request names more than one tenant.', 'Its sources disagree.');
    }
    return id;
  }

  /** Before `verify` sees it, so that a malformed id never reaches its query. */
  private clean(given: unknown): TenantId {
    const id = requireTenantId(given);
    const cleaned = this.columns.reduce(fitted, id);
    return typeof id === 'string' ? String(cleaned) : id;
  }

  private checkVerdict(verdict: unknown): void {
    // An empty list of memberships is truthy, so nothing but `true` lets a request in.
    if (typeof verdict !== 'boolean') {
      throw new GlobalFilterError('INVALID_CONFIGURATION', '`verify` must give true or false.');
    }
    if (!verdict) {
      throw forbidden('You have no access to this tenant.', '`verify` gave false.');
    }
  }

  private refuseMissing({ request }: FilterContext): never {
    const labels = this.resolvers.flatMap((resolver) => clientSourceOf(resolver)?.label ?? []);
    const onlyClient = labels.length === this.resolvers.length;
    const status = onlyClient || (labels.length > 0 && request?.user) ? 400 : request?.user ? 403 : 401;
    const message = `The request names no tenant${labels.length > 0 ? ` in the ${labels.join(' or the ')}` : ''}.`;
    throw new GlobalFilterError(
      'MISSING_TENANT',
      `${message} Authenticate before this query runs, or call filters.setTenant(id) once you know the tenant.`,
      { client: { status, message } },
    );
  }

  private checkAtBoot(resolver: TenantResolver): void {
    const { name } = this.filter;
    const source = typeof resolver === 'function' ? clientSourceOf(resolver) : undefined;
    const vouched = [source, this.trust].some(
      (trust) => typeof trust?.verify === 'function' || trust?.trusted === true,
    );
    if (typeof resolver !== 'function' || (source && !vouched)) {
      throw new GlobalFilterError(
        'INVALID_CONFIGURATION',
        source
          ? `Filter '${name}' takes the tenant from the ${source.label}, where any client can name any tenant. ` +
              'Add `verify` to check that the caller belongs to it, or `trusted: true` if a gateway sets the value.'
          : `Filter '${name}': \`resolve\` takes a function, such as fromClaim('org'), or a list of them.`,
        { filter: name },
      );
    }
  }
}

function fitted(id: TenantId, column: EntityProperty): TenantId {
  const length = Number(SIZED_TEXT.exec(column.columnTypes[0])?.[1] ?? Infinity);
  const text = String(id);
  if (!column.customType && text.length > length && [...text].length > length) {
    throw invalidTenant(`is longer than ${length} characters`);
  }
  return forColumn(id, column);
}

function forbidden(message: string, detail: string): GlobalFilterError {
  return new GlobalFilterError('FORBIDDEN_TENANT', `${message} ${detail}`, {
    client: { status: 403, message },
  });
}
