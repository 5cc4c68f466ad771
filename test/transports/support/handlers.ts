import { EntityManager } from '@mikro-orm/postgresql';
import { type CanActivate, type ExecutionContext, Inject, Injectable, UseGuards } from '@nestjs/common';
import { ClsServiceManager } from 'nestjs-cls';
import { DisableFilters, GlobalFilters } from 'nestjs-mikro-orm-filters';
import { titles } from '../../nest/support/notes.js';

export const cls = ClsServiceManager.getClsService();
export const tick = () => new Promise(setImmediate);

/** Holds callers until all of them are inside their handlers. */
@Injectable()
export class Meeting {
  size = 1;
  private readonly waiting: (() => void)[] = [];

  join() {
    return new Promise<void>((resolve) => {
      if (this.waiting.push(resolve) === this.size) this.waiting.splice(0).forEach((release) => release());
    });
  }
}

/** What a guard could see is kept here. */
@Injectable()
export class RefusingGuard implements CanActivate {
  static saw: unknown;

  constructor(private readonly em: EntityManager) {}

  async canActivate() {
    RefusingGuard.saw = await titles(this.em);
    return false;
  }
}

export interface Connection {
  /** Where this transport's guards keep the user. */
  holder: { user?: unknown };
  org: unknown;
}

/** Stands for authentication: after an await, it sets the user of the organisation that the client names. */
export function authentication(connectionOf: (context: ExecutionContext) => Connection): CanActivate {
  return {
    async canActivate(context) {
      await tick();
      const { holder, org } = connectionOf(context);
      if (org) holder.user = { org };
      return true;
    },
  };
}

export const handlerNames = [
  'list',
  'trash',
  'switched',
  'meet',
  'identityMap',
  'allTenants',
  'refused',
  'misspelt',
] as const;
export type HandlerName = (typeof handlerNames)[number];

/** A new class with the same handlers each time, bound to a transport by the decorators given. */
export function handlers(route: (name: HandlerName) => MethodDecorator, ...decorators: ClassDecorator[]) {
  class Handlers {
    constructor(
      @Inject(EntityManager) private readonly em: EntityManager,
      @Inject(GlobalFilters) private readonly filters: GlobalFilters,
      @Inject(Meeting) private readonly meeting: Meeting,
    ) {}

    @route('list')
    list() {
      return titles(this.em);
    }

    @route('trash')
    @DisableFilters('softDelete')
    trash() {
      return titles(this.em);
    }

    @route('switched')
    async switched() {
      this.filters.disable('active');
      await this.meeting.join();
      return titles(this.em);
    }

    @route('meet')
    async meet() {
      await this.meeting.join();
      return titles(this.em);
    }

    @route('identityMap')
    async identityMap() {
      const size = () => String(this.em.getUnitOfWork().getIdentityMap().keys().length);
      const before = size();
      await titles(this.em);
      return [before, size()];
    }

    @route('allTenants')
    @DisableFilters('tenant')
    allTenants() {
      return titles(this.em);
    }

    @route('refused')
    @DisableFilters('tenant')
    @UseGuards(RefusingGuard)
    refused() {
      return titles(this.em);
    }

    @route('misspelt')
    misspelt() {
      return titles(this.em, { softDeleet: false });
    }
  }
  decorators.forEach((decorator) => decorator(Handlers));
  return Handlers;
}
