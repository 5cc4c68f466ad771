import type { EventSubscriber, FlushEventArgs, TransactionEventArgs, UnitOfWork } from '@mikro-orm/core';
import { MikroORM } from '@mikro-orm/postgresql';
import { Injectable } from '@nestjs/common';
import { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { EventPublisher, type ScopedEvent } from './event-publisher.js';
import { eventMark, takeEvents } from './recorded-events.js';

/** An open transaction or savepoint. */
interface Level {
  readonly parent: Level | undefined;
  readonly mark: number;
  readonly events: ScopedEvent[];
}

type Args = Omit<TransactionEventArgs, 'transaction'> & { transaction?: object };

/** Carries events from entities through the flush and each savepoint to the outermost commit. */
@Injectable()
export class DomainEventSubscriber implements EventSubscriber {
  /** By transaction. The events of one that is rolled back are never looked at again. */
  private readonly levels = new WeakMap<object, Level>();
  /** By EntityManager, as are `flushing`'s. */
  private readonly starting = new WeakMap<object, Level | undefined>();
  private readonly flushing = new WeakMap<object, ScopedEvent[]>();

  constructor(
    orm: MikroORM,
    private readonly filters: GlobalFilters,
    private readonly publisher: EventPublisher,
  ) {
    orm.em.getEventManager().registerSubscriber(this);
  }

  /** Takes the events before anything is written, so that a failed flush leaves none behind. */
  onFlush({ em, uow }: FlushEventArgs): void {
    const events = takeEvents(entitiesOf(uow));
    this.flushing.set(
      em,
      events.map((event) => ({ event, scope: this.filters.capture() })),
    );
  }

  afterFlush({ em }: FlushEventArgs): void {
    const events = this.flushing.get(em) ?? [];
    this.flushing.delete(em);
    const transaction = em.getTransactionContext<object>();
    if (transaction) this.levels.get(transaction)?.events.push(...events);
    else this.publisher.publish(events);
  }

  /** Only this hook names the transaction that a savepoint is in. */
  beforeTransactionStart({ em, transaction }: Args): void {
    this.starting.set(em, this.levelOf(transaction));
  }

  afterTransactionStart({ em, transaction }: Args): void {
    const level = { parent: this.starting.get(em), mark: eventMark(), events: [] };
    if (transaction) this.levels.set(transaction, level);
  }

  /** After a failed statement, PostgreSQL answers `commit` with a silent rollback. This query throws instead. */
  async beforeTransactionCommit({ em, transaction }: Args): Promise<void> {
    const level = this.levelOf(transaction);
    if (level?.events.length && !level.parent) {
      await em.getConnection('write').execute('select 1', [], 'get', transaction);
    }
  }

  afterTransactionCommit({ transaction }: Args): void {
    const level = this.levelOf(transaction);
    if (level?.parent) level.parent.events.push(...level.events);
    else if (level) this.publisher.publish(level.events);
  }

  /** Entities outlive a rollback, and a later flush must not find what they recorded during it. */
  beforeTransactionRollback({ em, transaction }: Args): void {
    takeEvents(entitiesOf(em.getUnitOfWork(false)), this.levelOf(transaction)?.mark);
  }

  private levelOf(transaction: object | undefined): Level | undefined {
    return transaction && this.levels.get(transaction);
  }
}

function entitiesOf(uow: UnitOfWork): object[] {
  const changed = uow.getChangeSets().map(({ entity }) => entity);
  return [...uow.getIdentityMap(), ...uow.getPersistStack(), ...uow.getRemoveStack(), ...changed];
}
