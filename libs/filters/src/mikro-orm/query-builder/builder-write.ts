import { randomUUID } from 'node:crypto';
import { raw } from '@mikro-orm/core';
import { QueryType } from '@mikro-orm/postgresql';
import { vouchFor } from '../../last-check/last-check.js';
import type { EntityInfo } from '../../model/entity-info.js';
import type { Property } from '../../model/types.js';
import type { Table } from '../../predicate/sql-text.js';
import type { Outcome, Row, WriteContext } from '../../writes/write-context.js';
import { castTypeOf, type Selecting, type StatementWrite, type WriteKind } from '../../writes/write.js';
import { type Builder, isRaw, type Native, type NativeOptions, type Sql } from '../internal-types.js';

/** Sends SQL in the builder's place, and gives what the caller of `execute` is to get along with the rows. */
export type Sender = (statement: Sql, context: WriteContext) => Promise<Outcome>;

/**
 * A builder's write as a copy that rules can change. The builder itself stays free of the scope.
 * SQL from rules goes in as raw parameters, so that its values are never scanned for placeholders.
 */
export class BuilderWrite implements StatementWrite {
  readonly kind: WriteKind;
  readonly table: Table;
  readonly rows: Row[];
  readonly builder = this;
  private readonly options: NativeOptions;
  private type: QueryType;

  constructor(
    readonly info: EntityInfo,
    readonly context: WriteContext,
    private readonly origin: Builder,
    private readonly native: Native,
    private readonly sender: Sender,
  ) {
    const { data, onConflict } = native.options;
    this.type = origin.type;
    this.kind = origin.type.toLowerCase() as WriteKind;
    this.table = context.table(origin.state.explicitAlias ? origin.alias : info.meta.tableName);
    this.rows = (Array.isArray(data) ? data : data ? [data] : []).map((row) => ({ ...row }));
    this.options = {
      ...native.options,
      data: Array.isArray(data) ? this.rows : this.rows[0],
      onConflict: onConflict && { ...onConflict },
    };
  }

  get hasEntityManager(): boolean {
    return !!this.origin.em;
  }

  get onConflict(): NativeOptions['onConflict'] {
    return this.options.onConflict;
  }

  get selectedColumns(): readonly string[] | undefined {
    return this.options.insertSubQuery?.columns;
  }

  assign(index: number, property: Property, stored: unknown): void {
    this.rows[index][property.fieldNames[0]] = stored;
  }

  skip(isSkipped: (index: number) => boolean): void {
    const kept = this.rows.filter((_, index) => !isSkipped(index));
    this.rows.splice(0, this.rows.length, ...kept);
  }

  assignSelected(property: Property, stored: unknown): void {
    const { columns, sql, params } = this.options.insertSubQuery as Required<NativeOptions>['insertSubQuery'];
    const source = this.origin.state.insertSubQuery as unknown as Builder;
    const value = raw(`cast(? as ${castTypeOf(property)})`, [stored]);
    let extended: Sql = { sql: `select *, ? from (${sql}) as source`, params: [value, ...params] };
    // Around a subquery, untyped literals would turn into text, so the value joins its own list where it can.
    if (!source.state.unionQuery) {
      const inner = source.getNativeQuery();
      const gap = `GLOBAL_FILTERS_${randomUUID().replaceAll('-', '')}`;
      const compiled = compile(inner, {
        ...inner.options,
        select: [...(inner.options.select ?? []), raw(gap)],
      });
      const literal = this.context.text.platform.formatQuery(value.sql, value.params);
      const formatted = this.context.text.platform.formatQuery(compiled.sql, compiled.params);
      extended = { sql: '?', params: [raw(formatted.replace(gap, () => literal))] };
    }
    const column = this.context.text.quote(property.fieldNames[0]);
    this.options.insertSubQuery = { ...extended, columns: [...columns, column] };
  }

  narrow(condition: string): void {
    this.options.where = narrowed(this.options.where, condition);
  }

  alsoReturn(columns: readonly string[]): string[] {
    const present = this.options.returning ?? [];
    const added = present.includes('*')
      ? []
      : [...new Set(columns)].filter((column) => !present.includes(column));
    this.options.returning = present.length + added.length > 0 ? [...present, ...added] : undefined;
    return added;
  }

  refuseReturning(): void {
    // MikroORM's delete has no `returning`.
  }

  updateInstead(assignments: Readonly<Record<string, string>>): void {
    this.type = QueryType.UPDATE;
    this.options.data = Object.fromEntries(
      Object.entries(assignments).map(([column, sql]) => [column, vouchFor(raw(sql))]),
    );
  }

  guardMerge(check: string): void {
    const clause = this.options.onConflict as NonNullable<NativeOptions['onConflict']>;
    const { sql, params } = clause.where?.sql ? clause.where : { sql: 'true', params: [] };
    clause.where = {
      sql: `case when ? then (${sql}) else false end`,
      params: [vouchFor(raw(check)), ...params],
    };
  }

  async select(columns: readonly string[], condition: string, more: Selecting = {}): Promise<Row[]> {
    const { tableName, ctes, where } = this.native.options;
    const options = { tableName, ctes, select: [...columns], where: narrowed(where, condition), ...more };
    const { sql, params } = compile(this.native, options, QueryType.SELECT);
    return (await this.context.query(sql, params)).rows ?? [];
  }

  get conflictColumns(): readonly string[] | undefined {
    const fields = this.options.onConflict?.fields;
    return fields && !isRaw(fields) && fields.length > 0 ? fields : undefined;
  }

  conflictIndexCondition = '';
  readonly conflictRequirements: string[] = [];

  send(): Promise<Outcome> {
    const { onConflict } = this.options;
    const columns = this.conflictColumns;
    const options = { ...this.options };
    if (onConflict && columns && this.conflictIndexCondition) {
      const list = columns.map((column) => this.context.text.quote(column)).join(', ');
      options.onConflict = {
        ...onConflict,
        fields: raw(`(${list}) where ?`, [vouchFor(raw(this.conflictIndexCondition))]),
      };
    }
    return this.sender(compile(this.native, options, this.type), this.context);
  }
}

function narrowed(where: Sql | undefined, condition: string): Sql | undefined {
  if (!condition) {
    return where;
  }
  return where?.sql.trim()
    ? { sql: `(${where.sql}) and ?`, params: [...where.params, vouchFor(raw(condition))] }
    : { sql: '?', params: [vouchFor(raw(condition))] };
}

function compile(native: Native, options: NativeOptions, type?: QueryType): Sql {
  const copy = Object.create(Object.getPrototypeOf(native) as object) as Native;
  return Object.assign(copy, native, { options, parts: [], params: [] }, type && { type }).compile();
}
