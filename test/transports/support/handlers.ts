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

/** Work that a handler has left behind, which goes on when the test says so. */
@Injectable()
export class Leftovers {
  private readonly gate = Promise.withResolvers<void>();
  private readonly outcomes: Promise<unknown>[] = [];

  add(work: () => Promise<unknown>) {
    this.outcomes.push(outcomeOf(this.gate.promise.then(work)));
  }

  finish() {
    this.gate.resolve();
    return Promise.all(this.outcomes);
  }
}

/** A result, or the code of the error. */
export const outcomeOf = (work: Promise<unknown>) => work.catch((error) => error.code ?? error.message);

/** Every handler depends on it, so it can make them request-scoped. */
export const DEPENDENCY = 'dependency';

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
  'leave',
  'signIn',
  'meetAllTenants',
] as const;
export type HandlerName = (typeof handlerNames)[number];

/** A new class with the same handlers each time, bound to a transport by the decorators given. */
export function handlers(route: (name: HandlerName) => MethodDecorator, ...decorators: ClassDecorator[]) {
  class Handlers {
    constructor(
      @Inject(EntityManager) private readonly em: EntityManager,
      @Inject(GlobalFilters) private readonly filters: GlobalFilters,
      @Inject(Meeting) private readonly meeting: Meeting,
      @Inject(Leftovers) private readonly leftovers: Leftovers,
      @Inject(DEPENDENCY) _dependency: unknown,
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

    @route('leave')
    leave() {
      this.leftovers.add(() => titles(this.em));
      this.leftovers.add(this.filters.bind(() => titles(this.em)));
      return ['left'];
    }

    @route('signIn')
    async signIn() {
      await this.filters.setTenant('globex');
      return titles(this.em);
    }

    @route('meetAllTenants')
    @DisableFilters('tenant')
    async meetAllTenants() {
      await this.meeting.join();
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
