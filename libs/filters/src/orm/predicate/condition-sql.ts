import { raw, Utils } from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/postgresql';
import { GlobalFilterError } from '../../definition/global-filter.error.js';
import { isPromise } from '../../scope/filter-states.js';
import type { Builder, Meta, Property } from '../internals.js';
import { isColumn } from '../model/bindings.js';
import { keyColumns, tableHolding } from '../model/relations.js';
import { remember } from '../remember.js';
import type { SqlText, Table } from './sql-text.js';

export type Condition = Readonly<Record<string | symbol, unknown>>;

/** Makes a builder whose own table is left unfiltered. */
export type BareBuilderFactory = (meta: Meta, alias: string) => Builder;

/** MikroORM reads `undefined` as null or drops it, and either could widen a filter. */
export function checkCondition(condition: unknown): Condition {
  if (!Utils.isPlainObject(condition)) {
    const kind = isPromise(condition) ? 'a promise' : 'something else';
    throw new GlobalFilterError(
      'INVALID_CONDITION',
      `Its \`where\` must give a condition object, not ${kind}.`,
    );
  }
  checkValues(condition, 'where');
  return condition;
}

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
  private readonly plainColumns = new Map<Property, boolean>();

  constructor(
    private readonly driver: AbstractSqlDriver,
    private readonly text: SqlText,
    private readonly createBuilder: BareBuilderFactory,
  ) {}

  compile(meta: Meta, condition: Condition, table: Table): string {
    let all = '';
    for (const key of Reflect.ownKeys(condition)) {
      const sql = typeof key === 'string' ? this.comparison(meta, key, condition[key], table) : undefined;
      if (sql === undefined) {
        return this.throughBuilder(meta, condition, table);
      }
      all = all ? `${all} and ${sql}` : sql;
    }
    return all;
  }

  /** The common case, `column = value`, for a small part of a builder's cost. */
  private comparison(meta: Meta, name: string, value: unknown, table: Table): string | undefined {
    const property = Object.hasOwn(meta.properties, name) ? meta.properties[name] : undefined;
    if (
      !property ||
      !remember(this.plainColumns, property, isPlainColumn) ||
      !(value === null || isScalar(value))
    ) {
      return undefined;
    }
    const stored: unknown =
      value !== null && property.customType
        ? property.customType.convertToDatabaseValue(value, this.driver.getPlatform(), {
            fromQuery: true,
            mode: 'query',
          })
        : value;
    if (value !== null && !isScalar(stored)) {
      return undefined;
    }
    const test = value === null ? 'is null' : `= ${this.text.literal(stored)}`;
    return this.text.onPartOf(
      meta,
      table,
      tableHolding(meta, property),
      (part) => `${this.text.column(part, property.fieldNames[0])} ${test}`,
    );
  }

  private throughBuilder(meta: Meta, condition: Condition, table: Table): string {
    const builder = this.createBuilder(meta, table.alias).withSchema(this.text.schemaOf(meta, table.schema));
    const keys = keyColumns(meta);
    const selected = keys.map((key) => this.text.column(table, key)).join(', ');
    const native = builder
      .select(raw(selected || '1'))
      .where(condition)
      .getNativeQuery(false);
    if (Object.keys(builder.state.joins).length === 0) {
      const where = native.options.where;
      return where?.sql.trim() ? `(${this.format(where.sql, where.params)})` : '';
    }
    if (keys.length === 0) {
      throw new GlobalFilterError('INVALID_CONDITION', 'An entity without a key cannot follow relations.');
    }
    // The subquery takes the outer alias for its own root, so no alias inside can capture one outside.
    const { sql, params } = native.compile();
    return `${this.text.tuple(table, keys)} in (${this.format(sql, params)})`;
  }

  private format(sql: string, params: readonly unknown[]): string {
    // Without parameters, formatQuery would leave its `\?` escapes in.
    return this.driver.getPlatform().formatQuery(sql, [...params, null]);
  }
}

function isPlainColumn(property: Property): boolean {
  return (
    isColumn(property) &&
    property.fieldNames.length === 1 &&
    !property.hasConvertToJSValueSQL &&
    !property.hasConvertToDatabaseValueSQL &&
    !/json/i.test(property.columnTypes[0] ?? '')
  );
}

function isScalar(value: unknown): boolean {
  const type = typeof value;
  return (
    type === 'string' ||
    type === 'boolean' ||
    type === 'bigint' ||
    Number.isFinite(value) ||
    value instanceof Date
  );
}
