import type { Condition } from '../condition.js';
import { QueryError } from '../query.error.js';
import type { Budget } from './budget.js';
import { groupKnown } from './comparison.js';
import type { Scope } from './fields.js';
import { quote } from './names.js';
import { OPERATOR, parseTerm } from './sieve-term.js';
import { ambiguousComma } from './values.js';

// `(a|b)>1` lists fields, as in Sieve. Any other opening bracket starts a group.
const FIELD_LIST = new RegExp(String.raw`\([^(),=<>:!]*\)\s*${OPERATOR.source}`, 'y');
// The word joins only where a condition follows, so that `(state == OR or state == WA)` keeps its value.
const JOINER = /(and|or)(?=\(|\s+(?![\s),|]|$|(?:and|or)[\s(]))/iy;

/** The conditions of `filters`, all of which must hold. */
export function parseSieve(text: string, parameter: string, scope: Scope, budget: Budget): Condition[] {
  return new Reader(text, parameter, scope, budget).list(0).filter((condition) => condition !== undefined);
}

/** `and`, `or` and `)` have a meaning only in an item of the list that starts with a group. In others they are text. */
class Reader {
  private position = 0;

  constructor(
    private readonly text: string,
    private readonly parameter: string,
    private readonly scope: Scope,
    private readonly budget: Budget,
  ) {}

  list(depth: number): (Condition | undefined)[] {
    const items: (Condition | undefined)[] = [];
    do {
      const next = this.peek();
      if (next !== undefined && next !== ',' && (next !== ')' || depth === 0)) {
        items.push(depth > 0 || this.isAtGroup() ? this.joined('or', depth) : this.term(false));
      }
    } while (this.skip(','));
    const next = this.peek();
    if (next !== undefined && (next !== ')' || depth === 0)) {
      const rest = quote(this.text.slice(this.position));
      throw this.error(
        next === ')'
          ? 'this bracket closes nothing.'
          : `${rest} must start with a comma, or with "and" or "or" and a condition.`,
      );
    }
    return items;
  }

  private joined(word: 'and' | 'or', depth: number): Condition | undefined {
    const operands: (Condition | undefined)[] = [];
    do {
      operands.push(word === 'or' ? this.joined('and', depth) : this.operand(depth));
    } while (this.skipJoiner(word));
    return groupKnown(word, operands);
  }

  private operand(depth: number): Condition | undefined {
    this.peek();
    if (!this.isAtGroup()) {
      return this.term(true);
    }
    const position = this.position++;
    this.budget.checkNesting(depth + 1, { parameter: this.parameter, position });
    const items = this.list(depth + 1);
    if (!this.skip(')')) {
      throw this.error('this bracket is not closed.', position);
    }
    if (items.length === 0) {
      throw this.error('these brackets hold no condition.', position);
    }
    return groupKnown('and', items);
  }

  private term(inBrackets: boolean): Condition | undefined {
    const { text, parameter, position } = this;
    this.position = this.endOfTerm(inBrackets);
    const term = text.slice(position, this.position).trimEnd();
    const place = { parameter, position };
    const digitsBefore = /\d+,$/.exec(text.slice(Math.max(position - 10, 0), position))?.[0];
    if (digitsBefore && /^\d[\d.]*(\||$)/.test(term)) {
      throw ambiguousComma(digitsBefore + term, place);
    }
    return parseTerm(term, place, this.scope, this.budget, inBrackets);
  }

  private endOfTerm(inBrackets: boolean): number {
    const { text } = this;
    // Brackets that pair up inside a term are its own, as in `name==Anvil (large)`.
    let open = 0;
    for (let index = this.position; index < text.length; index++) {
      const sign = text[index];
      if (sign === '\\') {
        index++;
      } else if (sign === ',') {
        return index;
      } else if (inBrackets) {
        open += sign === '(' ? 1 : sign === ')' ? -1 : 0;
        if (open < 0 || (open === 0 && /\s/.test(sign) && this.match(JOINER, index + 1))) {
          return index;
        }
      }
    }
    return text.length;
  }

  private isAtGroup(): boolean {
    return this.text[this.position] === '(' && !this.match(FIELD_LIST, this.position);
  }

  /** Passes over spaces, and gives the character after them. */
  private peek(): string | undefined {
    this.position += this.match(/\s*/y, this.position)?.length ?? 0;
    return this.text.at(this.position);
  }

  private skip(sign: string): boolean {
    const isNext = this.peek() === sign;
    this.position += isNext ? 1 : 0;
    return isNext;
  }

  private skipJoiner(word: string): boolean {
    this.peek();
    const isNext = this.match(JOINER, this.position)?.toLowerCase() === word;
    this.position += isNext ? word.length : 0;
    return isNext;
  }

  private match(sticky: RegExp, index: number): string | undefined {
    sticky.lastIndex = index;
    return sticky.exec(this.text)?.[0];
  }

  private error(fault: string, position = this.position): QueryError {
    return new QueryError(fault, { parameter: this.parameter, position });
  }
}
