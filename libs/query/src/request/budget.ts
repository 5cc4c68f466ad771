import type { EntityMetadata } from '@mikro-orm/core';
import type { Plan } from '../condition.js';
import { QueryError } from '../query.error.js';
import { planningCost } from '../specification/joins.js';
import type { Zone } from './dates.js';
import type { Place } from './names.js';
import type { Limits } from './options.js';

/** About 100 ms of planning, and room for 100 conditions on a many-to-many. */
const COST = 120;

/** What one request may still use, and the zone that its dates are read in. */
export class Budget {
  private conditions = 0;

  constructor(
    private readonly limits: Limits & { readonly cost?: number },
    readonly zone: Zone,
  ) {}

  spend(conditions: number, place: Place): void {
    this.conditions += conditions;
    if (this.conditions > this.limits.conditions) {
      throw new QueryError(`the query has more than ${this.limits.conditions} conditions.`, place);
    }
  }

  /** Checks a whole request, since its parts share joins. `nameOf` gives the client's name for a parameter. */
  checkCost(
    meta: EntityMetadata,
    { condition, sorts, summary }: Plan,
    nameOf: (parameter: string) => string,
  ): void {
    const { cost: limit = COST } = this.limits;
    const parts = {
      filters: [],
      sorts: sorts.flatMap((sort) => ('path' in sort ? [sort.path] : [])),
      groupBy: Object.values(summary?.groupBy ?? {}),
      aggregates: Object.values(summary?.aggregates ?? {}).map(({ path }) => path ?? []),
    };
    const paths = Object.values(parts);
    const isOver = (count: number): boolean =>
      planningCost(meta, condition, paths.slice(0, count).flat()) > limit;
    if (isOver(paths.length)) {
      throw new QueryError(
        `the query follows too many relations: it costs more than ${limit} to plan. Use fewer related fields.`,
        { parameter: nameOf(Object.keys(parts)[paths.findIndex((_, index) => isOver(index + 1))]) },
      );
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
