export type Violation =
  | 'foreign row'
  | 'wrong answer'
  | 'lost write'
  | 'unwanted write'
  | 'half-done cascade'
  | 'leaked override'
  | 'unexpected error'
  | 'stall'
  | 'no recovery'
  | 'never happened';

const ENOUGH_VIOLATIONS = 50;

/** What happened in one pass, and what must not have. */
export class Tally {
  sent = 0;
  /** The requests that got their full, expected answer. */
  served = 0;
  readonly events = new Map<string, number>();
  readonly violations = new Map<Violation, string[]>();
  private total = 0;

  get hopeless(): boolean {
    return (
      this.total >= ENOUGH_VIOLATIONS || this.violations.has('stall') || this.violations.has('no recovery')
    );
  }

  count(event: string): number {
    return this.events.get(event) ?? 0;
  }

  note(event: string, times = 1): void {
    this.events.set(event, this.count(event) + times);
  }

  fail(violation: Violation, detail: string): void {
    this.total++;
    this.violations.set(violation, [...(this.violations.get(violation) ?? []), detail]);
  }
}
