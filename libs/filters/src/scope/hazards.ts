import type { GlobalFilterError } from '../definition/global-filter.error.js';

/** A hazard is unsafe, but some applications rely on it. So it throws only under `strict`, and is logged otherwise. */
export class Hazards {
  private readonly logged = new Set<string>();

  constructor(
    public strict: boolean,
    private readonly log: (message: string) => void,
  ) {}

  /** Throws the error, or logs its message once for each place. */
  report(error: GlobalFilterError, place: string): void {
    if (this.strict) {
      throw error;
    }
    this.warn(`${error.message} With \`strict: true\` this throws ${error.code}.`, place);
  }

  /** For a hazard that `strict` removes instead of refusing it. */
  warn(message: string, place: string): void {
    const line = `Hazard at ${place}: ${message}`;
    if (!this.logged.has(line)) {
      this.logged.add(line);
      this.log(line);
    }
  }
}
