import { type EntityMetadata, raw } from '@mikro-orm/core';
import type { EntityManager, QueryBuilder } from '@mikro-orm/postgresql';
import type { Order, Path } from '../condition.js';
import type { Sql } from './sql.js';
import { type Operand, resolveSingle } from './field.js';
import { directionSql } from './sorts.js';

/** The part of QueryBuilder in use here, without the types that tie it to one entity. */
interface Builder extends Pick<QueryBuilder, 'toQuery' | 'getFormattedQuery' | 'helper'> {
  leftJoin(field: string, alias: string): Builder;
  innerJoin(field: string, alias: string): Builder;
  select(fields: unknown[]): Builder;
  andWhere(where: object): Builder;
  groupBy(fields: unknown[]): Builder;
  having(sql: string, params: readonly unknown[]): Builder;
  orderBy(orders: object[]): Builder;
  limit(limit: number, offset?: number): Builder;
  ensureTPTJoins(): void;
  applyFilters(): Promise<void>;
  execute(method: 'all', mapResults: false): Promise<Record<string, unknown>[]>;
}

export const ROOT = 'spec_0';

export const fragment = ({ sql, params }: Sql): object => ({ [raw(sql, [...params])]: [] });

/** A query for values instead of entities. The ORM writes its tables and joins, so the filters hold in them. */
export class Selection {
  readonly builder: Builder;
  private readonly aliases = new Map<string, string>();

  constructor(
    private readonly em: EntityManager,
    private readonly meta: EntityMetadata,
  ) {
    this.builder = em.createQueryBuilder(meta.class, ROOT) as unknown as Builder;
    this.builder.ensureTPTJoins();
  }

  /** Left joins keep the row whose relation is null or hidden. */
  columns(path: Path): Operand[] {
    const { joins, columns } = resolveSingle(this.em, this.meta, path);
    const alias = joins.reduce((owner, name) => this.join(`${owner}.${name}`), ROOT);
    return columns.map((column) => ({
      ...column,
      sql: this.builder.helper.replaceAliases(column.sql, alias),
    }));
  }

  /** The keys of the rows that match, as a subquery. */
  keys(where: object): Sql {
    return this.builder
      .select(this.columns([]).map(({ sql }) => raw(sql)))
      .andWhere(where)
      .toQuery();
  }

  /** The keys of the rows whose collection has an item that matches, as a subquery. */
  owners(collection: string, where: object): Sql {
    this.builder.innerJoin(`${ROOT}.${collection}`, 'spec_item');
    return this.keys({ [collection]: where });
  }

  /** Its columns are `value_0`, `value_1` and so on. */
  async subquery(expressions: readonly string[]): Promise<Sql> {
    await this.choose(expressions);
    return this.builder.toQuery();
  }

  /** Gives each row's values in the order of the expressions. */
  async read(
    expressions: readonly string[],
    order: readonly (Order & { sql: string })[],
    limit: number,
    offset?: number,
  ): Promise<unknown[][]> {
    this.builder.orderBy(order.map((term) => ({ [raw(term.sql)]: directionSql(term) }))).limit(limit, offset);
    await this.choose(expressions);
    const rows = await this.builder.execute('all', false);
    return rows.map((values) => expressions.map((_, index) => values[`value_${index}`]));
  }

  private async choose(expressions: readonly string[]): Promise<void> {
    this.builder.select(expressions.map((sql, index) => raw(`${sql} as value_${index}`)));
    // A builder applies MikroORM's own filters only when told to.
    await this.builder.applyFilters();
  }

  private join(relation: string): string {
    let alias = this.aliases.get(relation);
    if (!alias) {
      alias = `spec_${this.aliases.size + 1}`;
      this.aliases.set(relation, alias);
      this.builder.leftJoin(relation, alias);
    }
    return alias;
  }
}
