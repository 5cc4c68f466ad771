import { AsyncLocalStorage } from 'node:async_hooks';
import type { EntityProperty } from '@mikro-orm/core';
import type { FilterContext, FilterDefinition } from '../definition/define-filter.js';
import type { TenantId } from '../definition/filter-names.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import type { Engine } from '../orm/engine.js';
import { isPromise, Pending } from '../scope/filter-states.js';
import { clsStore } from '../scope/scope-store.js';
import { invalidTenant, isMissing, requireTenantId } from '../scope/tenant-id.js';
import { clientSourceOf, onlyReads, type TenantResolver, type Trust } from './resolvers.js';
import { forColumn } from './tenant-column.js';
import type { TenantFilterOptions } from './tenant-filter.js';

const SIZED_TEXT = /^(?:varchar|char|character|character varying)\((\d+)\)$/i;

type Outcome = { waiting: Promise<void> } | { value: unknown } | { error: unknown };

interface Answer {
  /** What it was asked about. Another user or tenant makes it ask again. */
  readonly user: unknown;
  readonly subject: unknown;
  /** Asked while guards were running, one of which may yet have authenticated the caller. */
  readonly early: boolean;
  /** What CLS held then. A guard may keep the caller there rather than in `request.user`. */
  readonly clsKeys: readonly PropertyKey[];
  outcome: Outcome;
}

/** Finds, cleans and verifies the tenant of a request. Verdicts and awaited answers are kept. */
export class TenantResolution {
  private readonly resolvers: readonly TenantResolver[];
  private readonly trust: Trust;
  private readonly answers = new WeakMap<object, Map<object, Answer>>();
  /** Set inside resolvers and `verify`, whose own queries must not wait for their result. */
  private readonly asking = new AsyncLocalStorage<true>();

  /** `columns` are those that every tenant id must fit. */
  constructor(
    private readonly engine: Engine,
    private readonly filter: FilterDefinition,
    private readonly columns: readonly EntityProperty[],
  ) {
    const { resolve = [], verify, trusted } = filter as TenantFilterOptions;
    this.resolvers = [resolve].flat();
    this.trust = { verify, trusted };
    this.resolvers.forEach((resolver) => this.checkAtBoot(resolver));
  }

  get isNeeded(): boolean {
    return this.resolvers.length > 0;
  }

  tenantOf(context: FilterContext): unknown {
    if (this.asking.getStore()) {
      throw new GlobalFilterError(
        'MISSING_TENANT',
        'The tenant is not known inside its own `resolve` or `verify`. ' +
          'Read tenant entities there with filters.runAsTenant(tenantId, ...).',
      );
    }
    const found: { resolver: TenantResolver; given: unknown }[] = [];
    for (const resolver of this.resolvers) {
      const given = this.ask(context, resolver, undefined, () => resolver(context));
      if (!isMissing(given)) {
        found.push({ resolver, given });
      }
    }
    if (found.length === 0) {
      return context.request && this.refuseMissing(context);
    }
    const ids = found.map(({ given }) => this.clean(given));
    const id = ids[0];
    if (ids.some((other) => String(other) !== String(id))) {
      throw forbidden('The request names more than one tenant.', 'Its sources disagree.');
    }
    const verifiers = [this.trust.verify, ...found.map(({ resolver }) => clientSourceOf(resolver)?.verify)];
    verifiers.forEach((verify, index) => {
      if (verify && verifiers.indexOf(verify) === index) {
        this.checkVerdict(this.ask(context, verify, id, () => verify(id, context)));
      }
    });
    return id;
  }

  /** Gives the answer, or throws `Pending` until it is there. */
  private ask(context: FilterContext, asker: object, subject: unknown, call: () => unknown): unknown {
    const { request } = context;
    const known = request && this.answers.get(request)?.get(asker);
    const early = !request || !this.engine.scopes.pastGuards.has(request);
    const outdated =
      known &&
      (known.user !== request.user ||
        known.subject !== subject ||
        (known.early &&
          isRefusal(known) &&
          (!early || clsKeys().some((key) => !known.clsKeys.includes(key)))));
    let answer = outdated ? undefined : known;
    if (!answer) {
      const outcome = attempt(
        onlyReads(asker) ? call : () => this.engine.operations.outside(() => this.asking.run(true, call)),
      );
      const isAsync = 'value' in outcome && isPromise(outcome.value);
      if (!isAsync && (subject === undefined || !request)) {
        return open(outcome);
      }
      if (!request) {
        throw new GlobalFilterError(
          'MISSING_TENANT',
          'Its `resolve` or `verify` gave a promise, which is awaited only within a request. Elsewhere, use filters.runAsTenant(...).',
        );
      }
      answer = remember({ user: request.user, subject, early, clsKeys: clsKeys(), outcome });
      this.answers.set(request, (this.answers.get(request) ?? new Map<object, Answer>()).set(asker, answer));
    }
    return open(answer.outcome);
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
      `${message} Authenticate before this query runs, or wrap it in filters.runAsTenant(...).`,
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

function attempt(call: () => unknown): Outcome {
  try {
    return { value: call() };
  } catch (error) {
    return { error };
  }
}

function open(outcome: Outcome): unknown {
  if ('value' in outcome) {
    return outcome.value;
  }
  throw 'waiting' in outcome ? new Pending(outcome.waiting) : outcome.error;
}

function remember(answer: Answer): Answer {
  if ('value' in answer.outcome && isPromise(answer.outcome.value)) {
    const waiting = Promise.resolve(answer.outcome.value).then(
      (settled) => void (answer.outcome = { value: settled }),
      (error: unknown) => void (answer.outcome = { error }),
    );
    answer.outcome = { waiting };
  }
  return answer;
}

function clsKeys(): PropertyKey[] {
  return Reflect.ownKeys(clsStore() ?? {});
}

function isRefusal({ outcome }: Answer): boolean {
  return 'error' in outcome || ('value' in outcome && (outcome.value === false || isMissing(outcome.value)));
}

function forbidden(message: string, detail: string): GlobalFilterError {
  return new GlobalFilterError('FORBIDDEN_TENANT', `${message} ${detail}`, {
    client: { status: 403, message },
  });
}
