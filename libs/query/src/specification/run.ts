import {
  type EntityManager as AnyEntityManager,
  type EntityMetadata,
  type EntityName,
  type FindOptions,
  raw,
  Utils,
} from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import type { Plan } from '../condition.js';
import { invalidRegExp } from '../patterns.js';
import { compileOrder } from './compile.js';
import { countTables } from './joins.js';
import { numberedPaging, toPage } from './paging.js';
import { ROOT, Selection } from './selection.js';
import { EVERYTHING } from './to-condition.js';
import { compileRanked } from './top.js';
import type { Page, PageOptions, Projection } from './types.js';

// Each further join adds some 5 ms of planning, which is more than a statement of its own takes.
const MAX_TABLES_LOADED_TOGETHER = 12;
const INVALID_REGULAR_EXPRESSION = '2201B';

export const sqlStateOf = (error: unknown): string => String((error as { code?: unknown } | undefined)?.code);

/** One execution of a plan on an EntityManager. */
export class Run<Result> {
  readonly em: EntityManager;
  readonly meta: EntityMetadata;

  constructor(
    em: AnyEntityManager,
    entity: EntityName,
    readonly plan: Plan,
    private readonly projection?: Projection<object, Result>,
  ) {
    this.em = em as EntityManager;
    this.meta = em.getMetadata().get(entity);
  }

  /** PostgreSQL refuses some patterns that JavaScript accepts. */
  readonly rethrow = (error: unknown): never => {
    throw sqlStateOf(error) === INVALID_REGULAR_EXPRESSION ? invalidRegExp(this.plan.condition) : error;
  };

  async find(window?: { limit: number; offset?: number }, given?: object): Promise<Result[]> {
    const where = given ?? (await this.where());
    const options = { ...this.options(), ...window };
    const entities = await this.em.find<object>(this.meta.class, where, options).catch(this.rethrow);
    return entities.map((entity) => this.toResult(entity));
  }

  async count(given?: object): Promise<number> {
    const where = given ?? (await this.where());
    return this.em.count<object>(this.meta.class, where).catch(this.rethrow);
  }

  async exists(): Promise<boolean> {
    const selection = await this.select();
    return (await selection.read(['1'], [], 1).catch(this.rethrow)).length > 0;
  }

  async page(options: PageOptions): Promise<Page<Result>> {
    const paging = numberedPaging(this.plan, options);
    const { pageSize, offset } = paging;
    const where = await this.where();
    const items = await this.find({ limit: pageSize, offset }, where);
    const isLast = items.length < pageSize && (items.length > 0 || offset === 0);
    const total = isLast ? offset + items.length : await this.count(where);
    return toPage(items, total, paging);
  }

  async *stream(): AsyncGenerator<Result> {
    const options = { ...this.options(), where: await this.where() };
    try {
      for await (const entity of this.em.stream<object>(this.meta.class, options)) {
        yield this.toResult(entity);
      }
    } catch (error) {
      this.rethrow(error);
    }
  }

  async toSql(): Promise<string> {
    const { builder } = await this.select();
    await builder
      .select(['*'])
      .orderBy(compileOrder(this.em, this.meta, this.plan.sorts))
      .applyFilters();
    return builder.getFormattedQuery();
  }

  async update(data: object): Promise<number> {
    return this.em.nativeUpdate<object>(this.meta.class, await this.byKeys(), data).catch(this.rethrow);
  }

  async delete(): Promise<number> {
    return this.em.nativeDelete<object>(this.meta.class, await this.byKeys()).catch(this.rethrow);
  }

  /** Starts a query for values of the matching rows. */
  async select(): Promise<Selection> {
    const selection = new Selection(this.em, this.meta);
    selection.builder.andWhere(await this.where());
    return selection;
  }

  private where(): Promise<object> {
    return compileRanked(this.em, this.meta, this.plan.condition);
  }

  /** A write cannot join, so it goes by keys. The lock makes PostgreSQL test again a row that another writer changes. */
  private async byKeys(): Promise<object> {
    const selection = await this.select();
    const { sql, params } = await selection.subquery(selection.columns([]).map((key) => key.sql));
    const keys = raw(`${sql} for no key update of ${ROOT}`, [...params]);
    return { [Utils.getPrimaryKeyHash(this.meta.primaryKeys)]: { $in: keys } };
  }

  private options(): Omit<FindOptions<object>, 'using'> {
    const { populate } = this.projection ?? this.plan;
    const fields = this.projection?.fields ?? this.plan.select;
    const loaded = [...populate.map((path) => `${path}.*`), ...(fields ?? [])].map((path) => path.split('.'));
    const isWide = countTables(this.meta, EVERYTHING, loaded) > MAX_TABLES_LOADED_TOGETHER;
    return {
      orderBy: compileOrder(this.em, this.meta, this.plan.sorts),
      // Joined collections would make MikroORM page in a grouped subquery, which cannot sort by a relation's fragment.
      strategy: isWide || this.em.config.get('loadStrategy') === 'select-in' ? 'select-in' : 'balanced',
      populateWhere: 'all',
      ...(populate.length > 0 && { populate: [...populate] }),
      ...(fields && { fields: fields.length > 0 ? [...fields] : this.meta.primaryKeys }),
    } as Omit<FindOptions<object>, 'using'>;
  }

  private toResult(entity: object): Result {
    return this.projection ? this.projection.from(entity) : (entity as Result);
  }
}
