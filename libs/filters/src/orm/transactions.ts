import type { Engine } from './engine.js';
import { copyHidings } from './identity/hidden-relations.js';
import { driverOf, type Em, type Entity, intercept } from './internals.js';
import type { Overridable } from './overridable.js';
import { noteSavepoint, undo } from './write/journal.js';

interface ForkOptions {
  readonly clear?: boolean;
  readonly cloneEventManager?: boolean;
  readonly disableContextResolution?: boolean;
}

/** Keeps memory true as entities pass into a transaction's fork and back, and when it is rolled back. */
export function guardTransactions(
  engine: Engine,
  { base, override }: Overridable,
  adopt: (em: Em) => void,
): void {
  const { connection } = driverOf(engine.orm);

  override('fork', function (given) {
    const options = given as ForkOptions | undefined;
    const fork = base.fork.call(this, options) as Em;
    adopt(fork);
    // A transaction's fork hands its entities to its parent, also where it starts empty.
    if (options?.clear === false || options?.cloneEventManager) {
      engine.shareLedger(options.disableContextResolution ? this : this.getContext(false), fork);
    }
    return fork;
  });

  // A fork that starts empty, or is cleared, has objects of its own, whose values MikroORM copies to the parent's.
  override('transactional', function (work, options) {
    const parent = this.getContext(false).getUnitOfWork(false).getIdentityMap();
    let fork: Em;
    const run = (em: Em): unknown => (work as (em: Em) => unknown)((fork = em));
    return (base.transactional.call(this, run, options) as Promise<unknown>).then((result) => {
      for (const entity of fork.getUnitOfWork(false).getIdentityMap().values() as Entity[]) {
        copyHidings(entity, (own) => parent.getByEntity(own) ?? own);
      }
      return result;
    });
  });

  intercept(connection, 'begin', (begin, options) => {
    const outer = (options as { ctx?: object } | undefined)?.ctx;
    return outer
      ? begin(options).then((savepoint) => {
          noteSavepoint(outer, savepoint as object);
          return savepoint;
        })
      : begin(options);
  });

  intercept(connection, 'rollback', async (rollback, transaction, events, ...rest) => {
    try {
      await rollback(transaction, events, ...rest);
    } finally {
      // MikroORM also tries a rollback when a subscriber throws after the commit.
      if (!transaction.isCommitted) {
        undo(transaction);
      }
      if (events?.em) {
        engine.ledgerOf(events.em).forget();
      }
    }
  });
}
