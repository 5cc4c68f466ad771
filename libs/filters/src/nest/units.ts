import { IncomingMessage } from 'node:http';
import type { ExecutionContext } from '@nestjs/common';
import type { Attachment } from '../attach-global-filters.js';
import type { FilterRequest } from '../definition/define-filter.js';
import { claimEntityManager, enterNewEntityManager } from '../orm/own-entity-manager.js';
import { blankScope, cls, type ClsStore, clsStore, withRoute } from '../scope/scope-store.js';
import type { Arrivals } from './arrivals.js';
import { overridesAfterGuards, overridesBeforeGuards, switchesOf } from './route-overrides.js';
import { arrivalOf, keepUser, requestOf } from './transport-request.js';

/**
 * Gives each unit of work (a request, a message, a GraphQL root field or event) its scope and identity map.
 * These methods enter a context for their caller, so none of them may wait first.
 */
export class Units {
  constructor(
    private readonly attachments: readonly Attachment[],
    private readonly arrivals: Arrivals,
  ) {}

  open(context: ExecutionContext): void {
    const unit = { request: requestOf(context), executionContext: context };
    const switches = switchesOf(context);
    const arrival = arrivalOf(context);
    const isTaken = this.attachments.some(({ engine }) => engine.scopes.current().request);
    const isOwn = this.descendsFrom(arrival, context) && !isTaken;
    const outers = this.attachments.map(({ engine }) => (isOwn ? engine.scopes.current() : blankScope));
    const store = (isOwn ? clsStore() : copyOfStoreFor(arrival)) ?? {};
    if (store !== clsStore()) {
      cls.enterWith(store);
    }
    this.attachments.forEach((attachment, index) => {
      const { scopes, orm } = attachment.engine;
      const scope = { ...(outers[index] ?? blankScope), ...unit };
      scopes.enter(
        store,
        withRoute(scope, overridesBeforeGuards(attachment, switches)),
        sharesStore(context),
      );
      if (isOwn) {
        claimEntityManager(orm.em);
      } else {
        enterNewEntityManager(orm.em, false);
      }
    });
  }

  isOpen(context: ExecutionContext): boolean {
    return this.attachments.some(({ engine }) => engine.scopes.current().executionContext === context);
  }

  /** Adds a field resolver's decorators to a copy of the running unit. */
  narrow(context: ExecutionContext): void {
    const switches = switchesOf(context);
    const store = this.enterCopy();
    for (const attachment of this.attachments) {
      const { scopes } = attachment.engine;
      scopes.enter(store, withRoute(scopes.current(), overridesBeforeGuards(attachment, switches)), true);
    }
  }

  /** The guards have let the unit in, so its route may turn protected filters off. */
  admit(context: ExecutionContext): void {
    for (const attachment of this.attachments) {
      const { scopes } = attachment.engine;
      if (context.getType() !== 'http') {
        keepUser(scopes.current().request);
      }
      const overrides = overridesAfterGuards(attachment, context);
      if (overrides) {
        scopes.replace(withRoute(scopes.current(), overrides));
      }
    }
  }

  /** Goes on in a copy of the running unit, with an empty identity map. */
  renew({ verifyAgain }: { readonly verifyAgain: boolean }): void {
    const store = this.enterCopy();
    for (const { scopes, orm } of this.attachments.map(({ engine }) => engine)) {
      const scope = scopes.current();
      const request =
        verifyAgain && scope.request ? (Object.create(scope.request) as FilterRequest) : scope.request;
      scopes.enter(store, { ...scope, request }, true);
      enterNewEntityManager(orm.em, true);
    }
  }

  /** Gives a promise only where a tenant has to be waited for. */
  resolveTenants(): Promise<unknown> | undefined {
    const waiting = this.attachments.flatMap(({ engine }) => engine.afterGuards() ?? []);
    return waiting.length > 0 ? Promise.all(waiting) : undefined;
  }

  private descendsFrom(arrival: object | undefined, context: ExecutionContext): boolean {
    const current = this.arrivals.current();
    // A GraphQL context may hold a `req` of the application's making, which cannot be compared.
    const isUnknown = context.getType<string>() === 'graphql' && !(arrival instanceof IncomingMessage);
    return current !== undefined && (current === arrival || isUnknown);
  }

  private enterCopy(): ClsStore {
    const store = { ...clsStore() };
    cls.enterWith(store);
    return store;
  }
}

/** The root fields of a GraphQL request, or the handlers of one event, may have one CLS store between them. */
function sharesStore(context: ExecutionContext): boolean {
  return context.getType() !== 'http' && context.getType() !== 'ws';
}

/** ClsMiddleware may have run after the context was lost. Its store then holds the request. */
function copyOfStoreFor(arrival: object | undefined): ClsStore | undefined {
  const store = clsStore() ?? {};
  const holdsRequest = Object.getOwnPropertySymbols(store).some((key) => store[key] === arrival);
  return arrival && holdsRequest ? { ...store } : undefined;
}
