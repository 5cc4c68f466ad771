import { intercept } from '../support/intercept.js';
import type { Client, Submittable, Wire } from './pg-types.js';
import { Mode, type Setting } from './settings.js';
import type { Statement } from './statements.js';

/** One query on its way to the server. */
interface Sending {
  readonly statements: readonly Statement[];
  readonly settings: readonly Setting[];
  /** For each answer that is still to come, last first: whether it is to a statement of ours. */
  ours: boolean[];
  /** The query's text with the settings, and where in it they stand. */
  sent?: string;
  readonly insertions: { readonly at: number; readonly length: number }[];
}

/** Puts settings before the statements on one connection, and hides all signs of that from the caller. */
export class SettingsWire {
  private readonly wire: Wire;
  private due: Sending | undefined;
  /** Idle, in a transaction, or in one that has failed, where a setting would fail too. */
  private status = 'I';
  /** The settings under which this transaction has written, or `mixed`. */
  private written: readonly Setting[] | 'mixed' | undefined;

  constructor(private readonly client: Client) {
    const wire = (this.wire = client.connection);
    wire.prependListener('readyForQuery', ({ status }) => {
      this.status = status;
      this.written = status === 'I' ? undefined : this.written;
    });
    intercept(wire, 'query', (write, text) => write(this.withSettings(text)));
    for (const step of ['parse', 'bind'] as const) {
      intercept(wire, step, (write, message) => {
        this.sendAhead();
        write(message);
      });
    }
  }

  precede(query: Submittable, statements: readonly Statement[], settings: readonly Setting[]): Submittable {
    const { wire } = this;
    const sending: Sending = { statements, settings, ours: [], insertions: [] };
    const { name = '' } = query;
    let parsed: string | undefined;
    intercept(query, 'submit', (submit, connection) => {
      if (statements.length === 1 && statements[0].kind === 'copy-out') {
        return this.around(this.setsFor(this.settingsOf(sending, 0)), () => submit(connection));
      }
      parsed = wire.parsedStatements[name];
      this.due = sending;
      try {
        return submit(connection);
      } finally {
        this.due = undefined;
      }
    });
    intercept(query, 'handleCommandComplete', (complete, ...args) => {
      if (!sending.ours.pop()) {
        return complete(...args);
      }
      // `pg` has taken the parsing of our statement for that of the named one.
      if (name && wire.parsedStatements[name] !== parsed) {
        wire.parsedStatements[name] = parsed;
      }
    });
    intercept(query, 'handleError', (fail, error, ...rest) => {
      if (error.position && sending.insertions.length > 0) {
        error.position = String(positionWithout(sending, Number(error.position)));
      }
      fail(error, ...rest);
    });
    return query;
  }

  /** Each transaction of a script gets them once, so that a setting which the script itself makes stays in force. */
  private withSettings(text: string): string {
    const sending = this.take();
    if (!sending) {
      return text;
    }
    const { statements, insertions } = sending;
    let sent = text.slice(0, statements[0].start);
    let areSet = false;
    statements.forEach((statement, index) => {
      const settings = areSet ? [] : this.settingsOf(sending, index);
      areSet = (areSet || settings.length > 0) && !statement.endsSettings;
      const sets = this.setsFor(settings);
      insertions.push({ at: sent.length, length: sets.length });
      sending.ours.push(...settings.map(() => true), false);
      sent += sets + text.slice(statement.start, statements[index + 1]?.start);
    });
    sending.ours.reverse();
    sending.sent = sent;
    return sent;
  }

  /** For bound parameters and cursors: a statement that gives no rows, with no Sync to end its transaction. */
  private sendAhead(): void {
    const sending = this.take();
    const settings = sending ? this.settingsOf(sending, 0) : [];
    if (sending && settings.length > 0) {
      const calls = settings.map(
        ([name, value]) => `set_config('${name}', ${this.client.escapeLiteral(value)}, true)`,
      );
      this.wire.parse({ text: `select where concat(${calls.join(', ')}) is null` });
      this.wire.bind({});
      this.wire.execute({});
      sending.ours = [true];
    }
  }

  /** A COPY stream reads the socket itself and expects no other answer, so the settings take a round trip of their own. */
  private around(sets: string, submit: () => unknown): void {
    const { wire } = this;
    const begins = this.status === 'I';
    wire.query(begins ? `begin; ${sets}` : sets);
    this.onReady(true, (status, passOn) => {
      if (status !== 'T') {
        return passOn();
      }
      process.nextTick(submit);
      if (begins) {
        this.onReady(false, () => {
          wire.query('commit');
          this.onReady(true, (_, passOnLast) => passOnLast());
        });
      }
    });
  }

  /** Keeps the next end of a query from `pg`, and with `isOurs` also that query's answers. */
  private onReady(isOurs: boolean, listener: (status: string, passOn: () => void) => void): void {
    const { wire } = this;
    intercept(wire, 'emit', (emit, event, message) => {
      if (event !== 'readyForQuery') {
        return (isOurs && event === 'commandComplete') || emit(event, message);
      }
      Reflect.deleteProperty(wire, 'emit');
      listener((message as { status: string }).status, () => emit(event, message));
      return true;
    });
  }

  private setsFor(settings: readonly Setting[]): string {
    return settings
      .map(([name, value]) => `set local ${name} = ${this.client.escapeLiteral(value)}; `)
      .join('');
  }

  private take(): Sending | undefined {
    const { due } = this;
    this.due = undefined;
    return due;
  }

  /**
   * Deferred triggers run in the scope that commits. Where that has no tenant, as around a `runAsTenant`, they run
   * in the scope of the transaction's writes, if there was only one.
   */
  private settingsOf({ statements, settings }: Sending, index: number): readonly Setting[] {
    const { kind } = statements[index];
    const { written } = this;
    if (kind === 'alone' || (kind === 'commit' && index === 0 && this.status !== 'T')) {
      return [];
    }
    if (kind === 'commit') {
      return typeof written === 'object' && isBlank(settings) ? written : settings;
    }
    const isScript = statements.some((other, at) => at !== index && other.kind !== 'alone');
    if ((kind !== 'select' || isScript) && !isBlank(settings)) {
      this.written = !written || (written !== 'mixed' && isSameScope(written, settings)) ? settings : 'mixed';
    }
    return settings;
  }
}

function isBlank(settings: readonly Setting[]): boolean {
  return settings.every(([, value]) => value === '');
}

function isSameScope(one: readonly Setting[], other: readonly Setting[]): boolean {
  const meaning = ([name, value]: Setting): string =>
    name.endsWith('_mode') && value === Mode.named ? Mode.on : value;
  return one.every((setting, index) => meaning(setting) === meaning(other[index]));
}

/** PostgreSQL counts characters from 1, where JavaScript counts UTF-16 units from 0. */
function positionWithout({ sent = '', insertions }: Sending, position: number): number {
  const offset = [...sent].slice(0, position - 1).join('').length;
  const before = insertions.filter(({ at }) => at < offset);
  return before.reduce((rest, { at, length }) => rest - [...sent.slice(at, at + length)].length, position);
}
