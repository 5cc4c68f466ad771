import { GlobalFilterError } from '../../../filters/src/definition/global-filter.error.js';
import { QueryError, type QueryErrorDetails } from '../query.error.js';

export type Place = Omit<QueryErrorDetails, 'suggestion'>;

const LONGEST_QUOTE = 40;

/** The client's text as a message may hold it: short, and on one line. */
export function quote(text: string): string {
  return JSON.stringify(text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}…` : text);
}

export function misconfigured(problem: string): GlobalFilterError {
  return new GlobalFilterError('INVALID_CONFIGURATION', problem);
}

/** The same for `createdAt`, `CreatedAt`, `created_at` and `created-at`. */
export function fold(name: string): string {
  return name.trim().normalize().toLowerCase().replace(/[-_]/g, '');
}

/** An allow-list. It knows nothing of the entity, so an unlisted name and a nonexistent one read the same. */
export class Names<Value> {
  readonly listed = new Map<string, Value>();
  private readonly folded = new Map<string, Value>();

  constructor(
    private readonly noun: string,
    entries: Iterable<readonly [string, Value]>,
    private readonly ignoresUnknown = false,
  ) {
    for (const [name, value] of entries) {
      if (this.folded.has(fold(name))) {
        throw misconfigured(`the ${noun} '${name}' cannot be told from another of that name.`);
      }
      this.listed.set(name, value);
      this.folded.set(fold(name), value);
    }
  }

  find(name: string): Value | undefined {
    return this.listed.get(name) ?? this.folded.get(fold(name));
  }

  /** As `get`, but gives nothing for an unknown name where the definition ignores those. */
  take(name: string, place: Place): Value | undefined {
    return this.ignoresUnknown ? this.find(name) : this.get(name, place);
  }

  get(name: string, place: Place): Value {
    const value = this.find(name);
    if (value === undefined) {
      const suggestion = nearest(name, this.listed.keys());
      throw new QueryError(`${quote(name)} is not a known ${this.noun}.`, { ...place, suggestion });
    }
    return value;
  }
}

export function nearest(text: string, names: Iterable<string>): string | undefined {
  const typed = fold(text.slice(0, 100));
  let best: string | undefined;
  let least = Math.max(2, typed.length / 3) + 1;
  for (const name of names) {
    const edits = distance(typed, fold(name));
    if (edits < least && edits < typed.length) {
      [best, least] = [name, edits];
    }
  }
  return best;
}

function distance(from: string, to: string): number {
  let above = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let row = 0; row < from.length; row++) {
    const current = [row + 1];
    for (let column = 0; column < to.length; column++) {
      const replace = above[column] + (from[row] === to[column] ? 0 : 1);
      current.push(Math.min(replace, above[column + 1] + 1, current[column] + 1));
    }
    above = current;
  }
  return above[to.length];
}
