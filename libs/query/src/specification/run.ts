import type {
  EntityManager as AnyEntityManager,
  EntityMetadata,
  EntityName,
  FindOptions,
} from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import type { Plan } from '../condition.js';
import { invalidRegExp } from '../patterns.js';
import { compileOrder, compileWhere } from './compile.js';
import { numberedPaging, toPage } from './paging.js';
import { Selection } from './selection.js';
import type { Page, PageOptions, Projection } from './types.js';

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

  async find(window?: { limit: number; offset?: number }, where = this.where()): Promise<Result[]> {
    const options = { ...this.options(), ...window };
    const entities = await this.em.find<object>(this.meta.class, where, options).catch(this.rethrow);
    return entities.map((entity) => this.toResult(entity));
  }

  count(where = this.where()): Promise<number> {
    return this.em.count<object>(this.meta.class, where).catch(this.rethrow);
  }

  async exists(): Promise<boolean> {
    return (await this.select().read(['1'], [], 1).catch(this.rethrow)).length > 0;
  }

  async page(options: PageOptions): Promise<Page<Result>> {
    const paging = numberedPaging(this.plan, options);
    const { pageSize, offset } = paging;
    const where = this.where();
    const items = await this.find({ limit: pageSize, offset }, where);
    const isLast = items.length < pageSize && (items.length > 0 || offset === 0);
    const total = isLast ? offset + items.length : await this.count(where);
    return toPage(items, total, paging);
  }

  async *stream(): AsyncGenerator<Result> {
    const options = { ...this.options(), where: this.where() };
    try {
      for await (const entity of this.em.stream<object>(this.meta.class, options)) {
        yield this.toResult(entity);
      }
    } catch (error) {
      this.rethrow(error);
    }
  }

  /** Starts a query for values of the matching rows. */
  select(): Selection {
    const selection = new Selection(this.em, this.meta);
    selection.builder.andWhere(this.where());
    return selection;
  }

  private where(): object {
    return compileWhere(this.em, this.meta, this.plan.condition);
  }

  private options(): Omit<FindOptions<object>, 'using'> {
    const { populate } = this.projection ?? this.plan;
    const fields = this.projection?.fields ?? this.plan.select;
    return {
      orderBy: compileOrder(this.em, this.meta, this.plan.sorts),
      // Joined collections would make MikroORM page in a grouped subquery, which cannot sort by a relation's fragment.
      strategy: this.em.config.get('loadStrategy') === 'select-in' ? 'select-in' : 'balanced',
      populateWhere: 'all',
      ...(populate.length > 0 && { populate: [...populate] }),
      ...(fields && { fields: fields.length > 0 ? [...fields] : this.meta.primaryKeys }),
    } as Omit<FindOptions<object>, 'using'>;
  }

  private toResult(entity: object): Result {
    return this.projection ? this.projection.from(entity) : (entity as Result);
  }
}
