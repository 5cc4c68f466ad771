import { AsyncLocalStorage } from 'node:async_hooks';
import type { ExecutionContext } from '@nestjs/common';
import type { Attachment } from '../attach-global-filters.js';
import type { FilterRequest } from '../definition/define-filter.js';
import {
  claimEntityManager,
  enterNewEntityManager,
  leaveEntityManagers,
} from '../mikro-orm/entity-manager/request-context.js';
import { contained, type RunInContext, saveContext } from '../scope/async-context.js';
import { Lifetime } from '../scope/lifetime.js';
import { cls, type ClsStore, clsStore, type ScopeStore } from '../scope/scope-store.js';
import { adoptBlocks, blankScope, type Dispatch, type Loan, type Scope, withRoute } from '../scope/scope.js';
import { overridesAfterGuards, overridesBeforeGuards, placeOf, switchesOf } from './route-overrides.js';
import { keepUser, requestOf, sourceOf } from './transport-request.js';

/** A dispatch in Nest. One is made when a request or message arrives, and the first guard opens another for its handler. */
export interface NestDispatch extends Dispatch {
  readonly dispatches: DispatchScopes;
  readonly lifetime: Lifetime;
  /** The transport's own object for it: a Node request, a gateway's client, an RPC or a GraphQL context. */
  readonly source: unknown;
  /** Only on a dispatch that has been opened. */
  readonly arrival?: NestDispatch;
  /** On an HTTP request's arrival: the context that the request has come to, for its events. */
  latest?: { readonly dispatch: NestDispatch; readonly inContext: RunInContext };
}

const running = new AsyncLocalStorage<NestDispatch | undefined>();

/** The dispatch from which the running code descends. Work that is handed on may descend from somebody else's. */
export function runningDispatch(): NestDispatch | undefined {
  return running.getStore();
}

/**
 * The one way in which anything that Nest dispatches gets its scope and identity map.
 * Methods that take no work enter a context for their caller, so none of them may wait first.
 */
export class DispatchScopes {
  /** By Node request. */
  readonly httpArrivals = new WeakMap<object, NestDispatch>();
  private readonly atBoot = saveContext();

  constructor(readonly attachments: readonly Attachment[]) {}

  arrival(source: unknown, request: FilterRequest, lifetime = new Lifetime()): NestDispatch {
    const chosenTenants: Dispatch['chosenTenants'] = new Map();
    return {
      dispatches: this,
      source,
      request,
      executionContext: undefined,
      stage: 'arrived',
      lifetime,
      chosenTenants,
    };
  }

  /** From here on nothing is left of the caller's scope, CLS values and EntityManager. */
  enter(arrival: NestDispatch | undefined, store: ClsStore = {}): void {
    const scope = arrival ? { ...blankScope, dispatch: arrival, lifetime: arrival.lifetime } : blankScope;
    running.enterWith(arrival);
    cls.enterWith(store);
    leaveEntityManagers();
    this.attachments.forEach(({ parts }) => parts.scopes.start(store, scope));
  }

  /** Runs the work as this arrival and nothing else, which lasts until the work is done. */
  dispatch<Result>(arrival: NestDispatch, work: () => Result): Result {
    return contained(() => {
      this.startAfresh(arrival);
      return arrival.lifetime.during(work);
    });
  }

  /** For a step of an arrival that may be under way, such as a middleware. It takes over the blocks around it. */
  proceed<Result>(arrival: NestDispatch, place: string, work: () => Result): Result {
    return contained(() => {
      if (runningDispatch() === arrival) {
        this.branch((scope, scopes) => adoptBlocks(scope, () => loanTo(place, scopes)));
      } else {
        this.startAfresh(arrival);
      }
      return arrival.lifetime.during(work);
    });
  }

  /** For work that serves all tenants or none, whoever has set it off. */
  withoutScope<Result>(work: () => Result): Result {
    return this.atBoot(() => {
      this.startAfresh(undefined);
      return work();
    });
  }

  /** Gives the arrival that this object stands for: the running one if it fits, or else a known or a new one. */
  arrivalOf(source: unknown, request: () => FilterRequest, lifetime?: Lifetime): NestDispatch {
    const ambient = runningDispatch();
    return ambient?.dispatches === this &&
      !ambient.arrival &&
      source !== undefined &&
      ambient.source === source
      ? ambient
      : (this.httpArrivals.get(source as object) ?? this.arrival(source, request(), lifetime));
  }

  /** Opens the dispatch of a handler, as its guards begin. */
  open(context: ExecutionContext, known?: NestDispatch): NestDispatch {
    const request = requestOf(context);
    const arrival = known ?? this.arrivalOf(sourceOf(context), () => request, Lifetime.endless);
    if (runningDispatch() !== arrival) {
      this.startAfresh(arrival);
    }
    // The end of a transport that is not known here shows only in its handler.
    const lifetime: Lifetime =
      arrival.lifetime === Lifetime.endless
        ? new Lifetime(() => dispatch.stage === 'guards')
        : arrival.lifetime;
    const dispatch: NestDispatch = {
      ...this.arrival(arrival.source, request, lifetime),
      executionContext: context,
      stage: 'guards',
      chosenTenants: new Map(arrival.chosenTenants),
      arrival,
    };
    const outers = this.attachments.map(({ parts }) => parts.scopes.current());
    const store = clsStore() ?? this.enterCopy();
    const switches = switchesOf(context);
    running.enterWith(dispatch);
    this.attachments.forEach((attachment, index) => {
      const { scopes, orm } = attachment.parts;
      const scope = {
        ...adoptBlocks(outers[index], () => loanTo(placeOf(context), scopes)),
        dispatch,
        lifetime,
      };
      scopes.enter(
        store,
        withRoute(scope, overridesBeforeGuards(attachment, switches)),
        sharesStore(context),
      );
      claimEntityManager(orm.em);
    });
    return dispatch;
  }

  /** Adds a field resolver's decorators to a copy of the running dispatch's scope. */
  narrow(context: ExecutionContext): void {
    const switches = switchesOf(context);
    const store = this.enterCopy();
    for (const attachment of this.attachments) {
      const { scopes } = attachment.parts;
      scopes.enter(store, withRoute(scopes.current(), overridesBeforeGuards(attachment, switches)), true);
    }
  }

  /** The guards have let the dispatch in, so its route may turn protected filters off. */
  admit(dispatch: NestDispatch, context: ExecutionContext): void {
    if (dispatch.stage === 'guards') {
      dispatch.stage = 'interceptors';
    }
    if (context.getType() !== 'http') {
      keepUser(dispatch.request);
    }
    for (const attachment of this.attachments) {
      const { scopes } = attachment.parts;
      const overrides = overridesAfterGuards(attachment, context);
      if (overrides) {
        scopes.replace(withRoute(scopes.current(), overrides));
      }
    }
  }

  isInBlock(): boolean {
    return this.attachments.some(({ parts }) => parts.scopes.current().own.lifetime);
  }

  /** Changes the scope of each ORM for the running code, and not for others that share its CLS store. */
  branch(change: (scope: Scope, scopes: ScopeStore) => Scope): void {
    this.attachments.forEach(({ parts: { scopes } }) => scopes.branch((scope) => change(scope, scopes)));
  }

  /** Goes on in a copy of the running scope, with an empty identity map. */
  renew({ verifyAgain }: { readonly verifyAgain: boolean }): void {
    const store = this.enterCopy();
    for (const { scopes, orm } of this.attachments.map(({ parts }) => parts)) {
      const { dispatch, ...scope } = scopes.current();
      // Verdicts are kept by request object.
      const request = verifyAgain && dispatch?.request && (Object.create(dispatch.request) as FilterRequest);
      scopes.enter(store, { ...scope, dispatch: request ? { ...dispatch, request } : dispatch }, true);
      enterNewEntityManager(orm.em, true);
    }
  }

  /** Gives a promise only where a tenant has to be waited for. */
  resolveTenants(): Promise<unknown> | undefined {
    const waiting = this.attachments.flatMap(({ parts }) => parts.operations.untilTenantKnown() ?? []);
    return waiting.length > 0 ? Promise.all(waiting) : undefined;
  }

  private startAfresh(arrival: NestDispatch | undefined): void {
    this.enter(arrival, copyOfStoreFor(arrival?.source));
    this.attachments.forEach(({ parts }) => enterNewEntityManager(parts.orm.em, false));
  }

  private enterCopy(): ClsStore {
    const store = { ...clsStore() };
    cls.enterWith(store);
    return store;
  }
}

/** The terms for a bypass that a middleware's block or another handler has asked for. */
export function loanTo(place: string, { hazards }: ScopeStore, askedFor?: (filter: string) => boolean): Loan {
  return {
    isVoid: (filter) => hazards.strict && !askedFor?.(filter),
    onUse(filter) {
      if (!askedFor?.(filter)) {
        hazards.warn(
          `Filter '${filter}' is off here only because a middleware's block or another handler turned it off. ` +
            `If that is meant, say so with @DisableFilters('${filter}'), or filters.disable('${filter}') in the ` +
            'request. With `strict: true` the filter stays on.',
          place,
        );
      }
    },
  };
}

/** The root fields of a GraphQL request, or the handlers of one event, may have one CLS store between them. */
function sharesStore(context: ExecutionContext): boolean {
  return context.getType() !== 'http' && context.getType() !== 'ws';
}

/** ClsMiddleware may have run after the context was lost. Its store then holds the request. */
function copyOfStoreFor(source: unknown): ClsStore | undefined {
  const store = clsStore() ?? {};
  const holdsRequest = Object.getOwnPropertySymbols(store).some((key) => store[key] === source);
  return source && holdsRequest ? { ...store } : undefined;
}
