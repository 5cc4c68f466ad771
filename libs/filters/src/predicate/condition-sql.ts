import { Utils } from '@mikro-orm/core';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { keyColumns } from '../model/relations.js';
import type { Meta } from '../model/types.js';
import { isPromise } from '../scope/parameter-values.js';
import { cached } from '../support/cached.js';
import { ConditionShape, type Template, toTemplate } from './condition-shape.js';
import { type PlainColumn, PlainColumns } from './plain-columns.js';
import type { SqlText, Table } from './sql-text.js';

type Condition = Readonly<Record<string | symbol, unknown>>;

/** A checked condition, ready to be written for any alias. */
export type Prepared = (table: Table) => string;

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
  private readonly columns: PlainColumns;
  /** Null for a shape that has to be compiled each time. */
  private templates = new WeakMap<Meta, Map<string, Template | null>>();

  constructor(
    private readonly text: SqlText,
    private readonly compile: CompileCondition,
  ) {
    this.columns = new PlainColumns(text);
  }

  /** Templates hold placeholders, which depend on the entities and on their filters. */
  forget(): void {
    this.templates = new WeakMap();
  }

  /** `finish` gets the SQL of a builder, whose joins and subqueries may hold placeholders. */
  prepare(meta: Meta, condition: unknown, finish: (sql: string) => string): Prepared {
    checkIsObject(condition);
    const columns = this.columns.of(meta);
    let all: Prepared | undefined;
    for (const key of Reflect.ownKeys(condition)) {
      const column = columns.get(key);
      const next = column && this.comparison(meta, column, condition[key]);
      if (!next) {
        const write = this.byShape(meta, condition);
        return (table) => finish(write(table));
      }
      const first = all;
      all = first ? (table) => `${first(table)} and ${next(table)}` : next;
    }
    return all ?? (() => '');
  }

  /** True where the property has one of these values. */
  among(meta: Meta, name: string, values: readonly unknown[]): Prepared {
    if (values.length === 0) {
      return () => 'false';
    }
    const column = this.columns.of(meta).get(name);
    const list =
      column &&
      (values.length > 1 ? this.columns.list(column, values) : this.columns.literal(column, values[0]));
    if (!column || list === undefined) {
      return this.prepare(meta, { [name]: values.length > 1 ? { $in: values } : values[0] }, (sql) => sql);
    }
    return this.test(meta, column, values.length > 1 ? `in (${list})` : `= ${list}`);
  }

  /** The common case, `column = value`, for a small part of a builder's cost. */
  private comparison(meta: Meta, column: PlainColumn, value: unknown): Prepared | undefined {
    const literal = value === null ? 'null' : this.columns.literal(column, value);
    return literal === undefined
      ? undefined
      : this.test(meta, column, `${value === null ? 'is' : '='} ${literal}`);
  }

  private test(meta: Meta, { holder, quoted }: PlainColumn, test: string): Prepared {
    const { text } = this;
    const onHolder: Prepared = ({ alias }) => `${text.quote(alias)}.${quoted} ${test}`;
    return holder === meta ? onHolder : (table) => text.onPartOf(meta, table, holder, onHolder);
  }

  private byShape(meta: Meta, condition: Condition): Prepared {
    const shape = new ConditionShape(this.columns, meta, condition);
    // A reusable shape has made a literal of every value, so none is undefined.
    if (!shape.isReusable) {
      checkValues(condition, 'where');
      return (table) => this.throughBuilder(meta, condition, table);
    }
    const templates = cached(this.templates, meta, () => new Map<string, Template | null>());
    return (table) => {
      const key = `${table.alias}\0${this.text.schemaOf(meta, table.schema) ?? ''}\0${shape.key}`;
      const template = cached(templates, key, () => this.template(meta, condition, shape, table));
      return template ? shape.fill(template) : this.throughBuilder(meta, condition, table);
    };
  }

  /** MikroORM may treat a blank otherwise than a value, so a template is kept only if it gives the builder's own SQL. */
  private template(meta: Meta, condition: Condition, shape: ConditionShape, table: Table): Template | null {
    const expected = this.throughBuilder(meta, condition, table);
    try {
      const template = toTemplate(this.throughBuilder(meta, shape.blanked, table));
      return shape.fill(template) === expected ? template : null;
    } catch {
      return null;
    }
  }

  private throughBuilder(meta: Meta, condition: object, table: Table): string {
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
