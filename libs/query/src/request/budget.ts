import { QueryError } from '../query.error.js';
import type { Zone } from './dates.js';
import type { Place } from './names.js';
import type { Limits } from './options.js';

/** What one request may still use, and the zone that its dates are read in. */
export class Budget {
  private conditions = 0;

  constructor(
    private readonly limits: Limits,
    readonly zone: Zone,
  ) {}

  spend(conditions: number, place: Place): void {
    this.conditions += conditions;
    if (this.conditions > this.limits.conditions) {
      throw new QueryError(`the query has more than ${this.limits.conditions} conditions.`, place);
    }
  }

  checkNesting(depth: number, place: Place): void {
    if (depth > this.limits.nesting) {
      throw new QueryError(`conditions are nested more than ${this.limits.nesting} deep.`, place);
    }
  }

  checkList({ length }: readonly unknown[], place: Place): void {
    if (length > this.limits.values) {
      throw new QueryError(`a list has more than ${this.limits.values} values.`, place);
    }
  }

  /** Counts the keys and values of a parsed body without recursion, and stops at the limit. */
  checkLength(values: readonly unknown[], place: Place): void {
    const pending = [...values];
    let bytes = -1;
    while (pending.length > 0) {
      const value = pending.pop();
      bytes += 1 + (typeof value === 'string' ? Buffer.byteLength(value) : 0);
      if (typeof value === 'object' && value !== null) {
        for (const [key, inner] of Object.entries(value)) {
          bytes += Array.isArray(value) ? 0 : key.length;
          pending.push(inner);
        }
      }
      if (bytes + pending.length > this.limits.length) {
        throw new QueryError(`it is longer than ${this.limits.length} bytes.`, place);
      }
    }
  }
}
