import { raw, Utils } from '@mikro-orm/core';
import type { Meta } from '../model/types.js';
import { cached } from '../support/cached.js';
import type { PlainColumn, PlainColumns } from './plain-columns.js';

const OF_CONDITIONS = new Set(['$and', '$or']);
const OF_CONDITION = new Set(['$not', '$some', '$none', '$every']);
const OF_VALUES = new Set(['$in', '$nin']);
const OF_VALUE = new Set(['$eq', '$ne', '$gt', '$gte', '$lt', '$lte', '$like', '$ilike']);

/** It stands on both sides of a blank's number. No name or literal can hold it. */
const EDGE = '\0';
const blanks = new Map<number, unknown>();

/** The SQL of a shape: text and the numbers of blanks, by turns. */
export type Template = readonly string[];

export function toTemplate(sql: string): Template {
  return sql.split(EDGE);
}

/** A condition taken apart into its values and the rest, so that the rest is compiled only once. */
export class ConditionShape {
  /** Equal for two conditions on one entity that differ in their values alone. */
  key = '';
  /** False where it holds something else than operators, relations and plain columns, such as a `raw()`. */
  isReusable = true;
  /** The condition with a blank for each value, and for each list. */
  readonly blanked: object;
  private readonly literals: string[] = [];
  /** How many properties lead to the part that is being read. */
  private depth = 0;

  constructor(
    private readonly columns: PlainColumns,
    meta: Meta,
    condition: object,
  ) {
    this.blanked = this.condition(meta, condition) as object;
  }

  fill(template: Template): string {
    let sql = template[0];
    for (let index = 1; index < template.length; index += 2) {
      sql += this.literals[Number(template[index])] + template[index + 1];
    }
    return sql;
  }

  /** `column` is the foreign key that has led to `meta`, or with no `meta` any column. Comparisons apply to it. */
  private condition(meta: Meta | undefined, condition: unknown, column?: PlainColumn): unknown {
    if (!Utils.isPlainObject(condition)) {
      return column ? this.operand(column, condition) : this.giveUp();
    }
    const copy: Record<string, unknown> = {};
    this.key += '{';
    for (const key of Reflect.ownKeys(condition)) {
      if (typeof key === 'symbol') {
        return this.giveUp();
      }
      this.key += ` ${key}:`;
      copy[key] = this.entry(meta, key, (condition as Record<string, unknown>)[key], column);
    }
    this.key += '}';
    return copy;
  }

  private entry(meta: Meta | undefined, key: string, value: unknown, column?: PlainColumn): unknown {
    if (OF_CONDITIONS.has(key) && Array.isArray(value)) {
      return value.map((each) => this.condition(meta, each));
    }
    if (OF_CONDITION.has(key)) {
      return this.condition(meta, value);
    }
    if (column && (Array.isArray(value) ? OF_VALUES : OF_VALUE).has(key)) {
      return this.operand(column, value, key);
    }
    const property = meta && Object.hasOwn(meta.properties, key) ? meta.properties[key] : undefined;
    // A formula or a virtual entity's expression is the application's code, and may give other SQL each time.
    if (!meta || !property || property.formula || property.polymorphic || property.targetMeta?.virtual) {
      return this.giveUp();
    }
    const target = property.embeddable ? undefined : (property.targetMeta as Meta | undefined);
    this.depth++;
    const blanked = this.condition(target, value, this.columns.of(meta).get(key));
    this.depth--;
    return blanked;
  }

  private operand(column: PlainColumn, value: unknown, operator?: string): unknown {
    const isList = Array.isArray(value);
    if (value === null || (isList && value.length === 0)) {
      this.key += JSON.stringify(value);
      return value;
    }
    const literal = isList
      ? this.columns.list(column, value, operator)
      : this.columns.literal(column, value, operator);
    // Below a relation MikroORM may convert a value twice or not at all, which a template's first value need not show.
    if (literal === undefined || (this.depth > 1 && this.columns.converts(column, value, operator))) {
      return this.giveUp();
    }
    this.key += isList ? 'list' : typeof value;
    const blank = cached(blanks, this.literals.push(literal) - 1, (index) => raw(`${EDGE}${index}${EDGE}`));
    return isList ? [blank] : blank;
  }

  private giveUp(): undefined {
    this.isReusable = false;
  }
}
