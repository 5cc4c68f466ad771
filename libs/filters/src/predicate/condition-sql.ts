import { Utils } from '@mikro-orm/core';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { isColumn } from '../model/bindings.js';
import { keyColumns, tableHolding } from '../model/relations.js';
import type { Meta, Property } from '../model/types.js';
import { isPromise } from '../scope/parameter-values.js';
import { cached } from '../support/cached.js';
import type { SqlText, Table } from './sql-text.js';

type Condition = Readonly<Record<string | symbol, unknown>>;

/** A checked condition, ready to be written for any alias. */
export type Prepared = (table: Table) => string;

/** A property that can be compared as it stands. */
interface PlainColumn {
  readonly property: Property;
  /** The entity's own table or, under table-per-type inheritance, an ancestor's. */
  readonly holder: Meta;
  readonly quoted: string;
}

/**
 * Has MikroORM's query builder compile a condition, and leaves the entity's own table unfiltered. The result is the
 * bare condition or, where that needs joins, a query that selects `selected` from the matching rows.
 */
export type CompileCondition = (
  meta: Meta,
  condition: object,
  table: Table,
  selected: string,
) => { readonly sql: string; readonly isQuery: boolean };

function checkIsObject(condition: unknown): asserts condition is Condition {
  if (!Utils.isPlainObject(condition)) {
    const kind = isPromise(condition) ? 'a promise' : 'something else';
    throw new GlobalFilterError(
      'INVALID_CONDITION',
      `Its \`where\` must give a condition object, not ${kind}.`,
    );
  }
}

/** MikroORM reads `undefined` as null or drops it, and either could widen a filter. */
function checkValues(value: unknown, path: string): void {
  if (value === undefined || isPromise(value)) {
    const kind = value === undefined ? 'undefined' : 'a promise';
    throw new GlobalFilterError('INVALID_CONDITION', `${path} is ${kind}. Set the parameter that it reads.`);
  }
  if (typeof value === 'string' && value.includes('\0')) {
    const message = `${path} holds a NUL character, which PostgreSQL cannot compare.`;
    throw new GlobalFilterError('INVALID_PARAMETER', message);
  }
  if (Array.isArray(value) || Utils.isPlainObject(value)) {
    for (const key of Reflect.ownKeys(value as object)) {
      checkValues((value as Condition)[key], `${path}.${String(key)}`);
    }
  }
}

/** Turns a MikroORM condition into SQL that needs nothing from its statement but one alias. */
export class ConditionCompiler {
  private readonly plainColumns = new WeakMap<Meta, ReadonlyMap<string | symbol, PlainColumn>>();

  constructor(
    private readonly text: SqlText,
    private readonly compile: CompileCondition,
  ) {}

  /** `finish` gets the SQL of a builder, whose joins and subqueries may hold placeholders. */
  prepare(meta: Meta, condition: unknown, finish: (sql: string) => string): Prepared {
    checkIsObject(condition);
    const columns = this.plainColumnsOf(meta);
    let all: Prepared | undefined;
    for (const key of Reflect.ownKeys(condition)) {
      const column = columns.get(key);
      const next = column && this.comparison(meta, column, condition[key]);
      if (!next) {
        checkValues(condition, 'where');
        return (table) => finish(this.throughBuilder(meta, condition, table));
      }
      const first = all;
      all = first ? (table) => `${first(table)} and ${next(table)}` : next;
    }
    return all ?? (() => '');
  }

  /** True where the property has one of these values. */
  among(meta: Meta, name: string, values: readonly unknown[]): Prepared {
    const column = this.plainColumnsOf(meta).get(name);
    const literals = column ? values.map((value) => this.literalFor(column, value)) : [undefined];
    if (values.length === 0) {
      return () => 'false';
    }
    if (!column || literals.includes(undefined)) {
      return this.prepare(meta, { [name]: values.length > 1 ? { $in: values } : values[0] }, (sql) => sql);
    }
    return this.test(meta, column, values.length > 1 ? `in (${literals.join(', ')})` : `= ${literals[0]}`);
  }

  /** The common case, `column = value`, for a small part of a builder's cost. */
  private comparison(meta: Meta, column: PlainColumn, value: unknown): Prepared | undefined {
    const literal = value === null ? 'null' : this.literalFor(column, value);
    return literal === undefined
      ? undefined
      : this.test(meta, column, `${value === null ? 'is' : '='} ${literal}`);
  }

  private literalFor({ property: { customType } }: PlainColumn, value: unknown): string | undefined {
    const { text } = this;
    const stored: unknown =
      customType && isScalar(value)
        ? customType.convertToDatabaseValue(value, text.platform, { fromQuery: true, mode: 'query' })
        : value;
    return isScalar(stored) ? text.literal(stored) : undefined;
  }

  private test(meta: Meta, { holder, quoted }: PlainColumn, test: string): Prepared {
    const { text } = this;
    const onHolder: Prepared = ({ alias }) => `${text.quote(alias)}.${quoted} ${test}`;
    return holder === meta ? onHolder : (table) => text.onPartOf(meta, table, holder, onHolder);
  }

  private plainColumnsOf(meta: Meta): ReadonlyMap<string | symbol, PlainColumn> {
    return cached(this.plainColumns, meta, () => {
      const plain = Object.entries(meta.properties).filter(([, property]) => isPlainColumn(property));
      return new Map(
        plain.map(([name, property]) => [
          name,
          { property, holder: tableHolding(meta, property), quoted: this.text.quote(property.fieldNames[0]) },
        ]),
      );
    });
  }

  private throughBuilder(meta: Meta, condition: Condition, table: Table): string {
    const keys = keyColumns(meta);
    const selected = keys.map((key) => this.text.column(table, key)).join(', ');
    const { sql, isQuery } = this.compile(meta, condition, table, selected || '1');
    if (!isQuery) {
      return sql && `(${sql})`;
    }
    if (keys.length === 0) {
      throw new GlobalFilterError('INVALID_CONDITION', 'An entity without a key cannot follow relations.');
    }
    // The subquery takes the outer alias for its own root, so no alias inside can capture one outside.
    return `${this.text.tuple(table, keys)} in (${sql})`;
  }
}

function isPlainColumn(property: Property): boolean {
  return (
    property.fieldNames?.length === 1 &&
    isColumn(property) &&
    !property.hasConvertToJSValueSQL &&
    !property.hasConvertToDatabaseValueSQL &&
    !/json/i.test(property.columnTypes?.[0] ?? '')
  );
}

function isScalar(value: unknown): boolean {
  const type = typeof value;
  return (
    (type === 'string' && !(value as string).includes('\0')) ||
    type === 'boolean' ||
    type === 'bigint' ||
    Number.isFinite(value) ||
    value instanceof Date
  );
}
