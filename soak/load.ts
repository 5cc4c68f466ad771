import { setTimeout as sleep } from 'node:timers/promises';
import type { Kind } from './app/handlers.js';
import type { Application } from './application.js';
import { check } from './check.js';
import { Ledger } from './ledger.js';
import { MIX, plan } from './mix.js';
import { type Answer, CONCURRENCY } from './protocol.js';
import { randomFor } from './random.js';
import type { Tally } from './tally.js';

export const STALL_MS = 15_000;
const HANG_UP_ONE_IN = 40;
/** Without a pause, a server that is down would use up the requests. */
const BACK_OFF_MS = 250;

export class Load {
  readonly ledger = new Ledger();
  private readonly deck: Kind[];
  private latency = 50;

  constructor(
    private readonly app: Application,
    private readonly tally: Tally,
    private readonly seed: number,
    readonly kinds: Kind[],
  ) {
    this.deck = kinds.flatMap((kind) => Array<Kind>(MIX[kind].weight).fill(kind));
  }

  async run(goOn: () => boolean, { hangUps }: { hangUps: boolean }): Promise<void> {
    const client = async (): Promise<void> => {
      while (goOn() && !this.tally.hopeless) await this.send(hangUps);
    };
    await Promise.all(Array.from({ length: CONCURRENCY }, client));
  }

  private async send(mayHangUp: boolean): Promise<void> {
    const { tally, deck } = this;
    const serial = tally.sent++;
    const random = randomFor(this.seed, serial);
    const hangsUp = random(HANG_UP_ONE_IN) === 0 && mayHangUp;
    const call = plan(deck[random(deck.length)], serial, random, this.ledger);
    const signal = AbortSignal.timeout(hangsUp ? 1 + random(this.latency) : STALL_MS);
    const start = Date.now();

    let answer: Answer;
    try {
      answer = await this.app.post<Answer>(`run/${call.kind}`, call.tenant, call.input, signal);
    } catch (error) {
      if (!signal.aborted) tally.fail('no recovery', `the application is unreachable: ${String(error)}`);
      else if (!hangsUp) tally.fail('stall', `${call.kind} ${call.input.token} got no answer`);
      return;
    }

    if (check(call, answer, tally)) {
      this.latency = 1 + Date.now() - start;
      tally.served++;
      tally.note(call.kind);
      call.acknowledge?.(answer);
    } else {
      await sleep(BACK_OFF_MS);
    }
  }
}
