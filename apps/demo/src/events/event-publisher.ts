import { AsyncLocalStorage } from 'node:async_hooks';
import { Injectable, Logger, type OnModuleDestroy } from '@nestjs/common';
import { EventEmitter2 } from '@nestjs/event-emitter';
import { type CapturedScope, GlobalFilters } from 'nestjs-mikro-orm-filters';
import type { DomainEvent } from './recorded-events.js';

export interface ScopedEvent {
  readonly event: DomainEvent;
  readonly scope: CapturedScope;
}

/** Delivers events in this process, at most once. */
@Injectable()
export class EventPublisher implements OnModuleDestroy {
  private readonly logger = new Logger(EventPublisher.name);
  private readonly deliveries = new Set<Promise<void>>();
  // Taken at boot. In the caller's context, a handler would inherit its finished transaction and its flush.
  private readonly detached = AsyncLocalStorage.snapshot();

  constructor(
    private readonly emitter: EventEmitter2,
    private readonly filters: GlobalFilters,
  ) {}

  /** Does not wait for the handlers, which may need a connection or a lock that the caller still holds. */
  publish(events: readonly ScopedEvent[]): void {
    if (events.length === 0) return;
    const delivery = this.detached(() => this.deliver(events));
    this.deliveries.add(delivery);
    void delivery.then(() => this.deliveries.delete(delivery));
  }

  /** Resolves when no handler is running. */
  async settled(): Promise<void> {
    while (this.deliveries.size > 0) await Promise.all(this.deliveries);
  }

  onModuleDestroy(): Promise<void> {
    return this.settled();
  }

  private async deliver(events: readonly ScopedEvent[]): Promise<void> {
    for (const { event, scope } of events) {
      const { name } = event.constructor;
      // Not `emitAsync`: handlers would share one EntityManager, and flush each other's half-made changes.
      for (const listener of [...this.emitter.listeners(name)]) {
        try {
          await this.filters.resume(scope, () => listener.call(this.emitter, event));
        } catch (error) {
          this.logger.error(`A handler of ${name} failed`, error instanceof Error ? error.stack : error);
        }
      }
    }
  }
}
