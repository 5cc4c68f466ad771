import { intercept } from '../support/intercept.js';

type Release = (discard?: unknown) => void;

// The members of `pg` and pg-cursor that this file uses.
interface Cursor {
  submit: unknown;
  /** Both give a promise unless they get a callback. */
  read(...args: unknown[]): Promise<unknown> | undefined;
  close(...args: unknown[]): Promise<unknown> | undefined;
}

export const WATCH = Symbol('watch');

export interface Client {
  [WATCH]?: ClientWatch;
  release: Release;
  query(...args: unknown[]): unknown;
  once(event: 'end', listener: () => void): void;
}

/**
 * Gives a dead connection's place back to its pool, which would otherwise fill up for good: Kysely releases a
 * connection only after a `commit` or `rollback` that succeeds, and pg-cursor waits for the dead server's answer.
 * It acts only once the socket has closed, so a connection that could still be used is never taken from its holder.
 */
export class ClientWatch {
  /**
   * The pool gives each holder a new `release`, which throws at a second call. The holder may keep a copy of it.
   * All clients share these accessors, or V8 would turn each into a slow dictionary.
   */
  private static readonly forgivingRelease: PropertyDescriptor & ThisType<Required<Client>> = {
    configurable: true,
    enumerable: true,
    get() {
      return this[WATCH].release;
    },
    set(release: Release) {
      const watch = this[WATCH];
      watch.release = (discard) => (watch.takenBack ? undefined : release.call(this, discard));
    },
  };

  held = false;
  private ended = false;
  private takenBack = false;
  private release?: Release;
  private readonly waits = new Set<() => void>();

  constructor(private readonly client: Client) {
    client[WATCH] = this;
    client.once('end', () => this.end());
    Object.defineProperty(client, 'release', ClientWatch.forgivingRelease);
    intercept(client, 'query', (send, ...args) => {
      if (isCursor(args[0])) {
        this.watchCursor(args[0]);
      }
      return send(...args);
    });
  }

  private end(): void {
    this.ended = true;
    for (const giveUp of this.waits) {
      giveUp();
    }
    if (this.held) {
      this.client.release(true);
      this.takenBack = true;
    }
  }

  private watchCursor(cursor: Cursor): void {
    intercept(cursor, 'read', (read, ...args) => this.whileAlive(read(...args)));
    // A dead connection has no cursor left to close, and an error here would hide that of the read.
    intercept(cursor, 'close', (close, ...args) => this.whileAlive(close(...args))?.catch(() => undefined));
  }

  private whileAlive(answer: Promise<unknown> | undefined): Promise<unknown> | undefined {
    return (
      answer &&
      new Promise((resolve, reject) => {
        // A turn later, so that an answer which the cursor does have comes first.
        const giveUp = (): unknown =>
          setImmediate(() => reject(new Error('Connection terminated during a stream')));
        void answer.then(resolve, reject).finally(() => this.waits.delete(giveUp));
        if (this.ended) {
          giveUp();
        } else {
          this.waits.add(giveUp);
        }
      })
    );
  }
}

function isCursor(query: unknown): query is Cursor {
  return (
    typeof query === 'object' && query !== null && 'submit' in query && 'read' in query && 'close' in query
  );
}
