import type { CanActivate, ExecutionContext } from '@nestjs/common';
import type { Attachment } from '../attach-global-filters.js';
import type { FilterRequest } from '../definition/define-filter.js';
import { ensureEntityManager } from '../orm/own-entity-manager.js';
import { reportBypass } from '../scope/bypass.js';
import { Overrides } from '../scope/overrides.js';
import { cls, clsStore } from '../scope/scope-store.js';
import { switchesOn } from './route-filters.decorator.js';

/**
 * Opens the scope of a request. It is the first guard and never waits, so the context that it enters holds
 * for the other guards, the pipes and the handler.
 */
export class RequestScopeGuard implements CanActivate {
  private readonly usedStores = new WeakSet<object>();

  constructor(private readonly attachments: readonly Attachment[]) {}

  canActivate(context: ExecutionContext): boolean {
    const request =
      context.getType() === 'http' ? context.switchToHttp().getRequest<FilterRequest>() : undefined;
    const store = this.ownStore();
    for (const attachment of this.attachments) {
      attachment.engine.scopes.enterRequest(
        store,
        { request, executionContext: context },
        routeOverrides(attachment, context),
      );
      ensureEntityManager(attachment.engine.orm.em);
    }
    return true;
  }

  /** The store that the application's ClsMiddleware opened, unless it was left over from other work. */
  private ownStore(): NonNullable<ReturnType<typeof clsStore>> {
    let store = clsStore();
    const active = store;
    if (
      !active ||
      this.usedStores.has(active) ||
      this.attachments.some(({ engine }) => engine.scopes.isInBlock(active))
    ) {
      store = {};
      cls.enterWith(store);
    }
    this.usedStores.add(store as object);
    return store as NonNullable<typeof store>;
  }
}

function routeOverrides({ engine, onBypass }: Attachment, context: ExecutionContext): Overrides {
  const [controller, handler] = [context.getClass(), context.getHandler()];
  const switches = new Map([...switchesOn(controller), ...switchesOn(handler)]);
  if (switches.size === 0) {
    return Overrides.none;
  }
  const turnedOff = engine.registry.all().filter(({ name }) => switches.get(name) === false);
  reportBypass(onBypass, turnedOff, '@DisableFilters()', `${controller.name}.${handler.name}`);
  return new Overrides(switches, new Map());
}
