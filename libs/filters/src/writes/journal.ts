type Step = () => void;

/** The steps that take back what a transaction did to memory. Its savepoints share the list, each from `start` on. */
interface Journal {
  readonly steps: Step[];
  readonly start: number;
  readonly outermost: object;
}

const journals = new WeakMap<object, Journal>();

function journalOf(transaction: object): Journal {
  const journal = journals.get(transaction) ?? { steps: [], start: 0, outermost: transaction };
  journals.set(transaction, journal);
  return journal;
}

/** Outside a transaction there is nothing to take back. */
export function onRollback(transaction: unknown, step: Step): void {
  if (transaction) {
    journalOf(transaction).steps.push(step);
  }
}

export function noteSavepoint(transaction: object, savepoint: object): void {
  const { steps, outermost } = journalOf(transaction);
  journals.set(savepoint, { steps, start: steps.length, outermost });
}

/** The transaction that a savepoint is in, or the given one itself. */
export function outermostOf(transaction: object): object {
  return journals.get(transaction)?.outermost ?? transaction;
}

/** For a transaction or savepoint that was rolled back. */
export function undo(level: object): void {
  const { steps, start } = journalOf(level);
  for (const step of steps.splice(start).reverse()) {
    step();
  }
}
