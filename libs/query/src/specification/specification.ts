import type { EntityData, EntityManager, EntityName, FilterQuery, QueryOrderMap } from '@mikro-orm/core';
import type { Condition, Plan } from '../condition.js';
import { cursorPage } from './cursor-page.js';
import { matches, matching } from './evaluate.js';
import { misuse } from './misuse.js';
import { numberedPaging, pageOf, pagingOf } from './paging.js';
import { metaOf } from './reading.js';
import { Run } from './run.js';
import { sorted } from './sort-objects.js';
import { toSorts } from './sorts.js';
import { summarize, toSummary } from './summarize.js';
import { summarizeObjects } from './summarize-objects.js';
import { EVERYTHING, isEverything, toCondition } from './to-condition.js';
import type {
  Aggregates,
  CursorOptions,
  CursorPage,
  FieldPath,
  Groups,
  Page,
  PageOptions,
  Projection,
  SummaryOptions,
  SummaryRow,
} from './types.js';

type Operand<T extends object> = Specification<T, unknown> | FilterQuery<T> | null | undefined;

const union = (left: readonly string[] = [], right: readonly string[] = []): string[] => [
  ...new Set([...left, ...right]),
];

/** A query as a value: immutable, reusable, and always run inside the global filters. */
export class Specification<T extends object, Result = T> {
  /** @internal */
  constructor(
    private readonly entity: EntityName,
    private readonly plan: Plan,
    private readonly projection?: Projection<object, Result>,
  ) {}

  /** Narrows by a MikroORM condition. An undefined value anywhere in it throws. */
  where(where: FilterQuery<T>): Specification<T, Result> {
    return this.with({ condition: combine('and', this.plan.condition, toCondition(where)) });
  }

  /** The intersection. An absent operand, or a side without a condition, is ignored. */
  and(other: Operand<T>): Specification<T, Result> {
    return this.merge('and', other);
  }

  /** The union. An absent operand, or a side without a condition, is ignored. */
  or(other: Operand<T>): Specification<T, Result> {
    return this.merge('or', other);
  }

  /** Every visible row that this one does not match, nulls included. */
  not(): Specification<T, Result> {
    return this.with({ condition: { kind: 'not', condition: this.plan.condition } });
  }

  /** Adds sorts after those that it has. The primary key breaks ties. */
  orderBy(...orders: (QueryOrderMap<T> | QueryOrderMap<T>[])[]): Specification<T, Result> {
    const sorts = (orders as object[]).flat().flatMap((order) => toSorts(order));
    return this.with({ sorts: [...this.plan.sorts, ...sorts] });
  }

  /** Keeps the first rows of each group, by the conditions and sorts so far. Later ones apply to what it keeps. */
  top(count: number, ...per: (FieldPath<T> | readonly FieldPath<T>[])[]): Specification<T, Result> {
    if (!Number.isSafeInteger(count) || count < 0) {
      throw misuse(`'top' takes a whole number, from 0, and was given ${count}.`);
    }
    const { condition, sorts } = this.plan;
    const groups = (per as string[]).flat().map((path) => path.split('.'));
    return this.with({ condition: { kind: 'top', condition, sorts, groups, count } });
  }

  /** Keeps the first row for each combination of values at the paths, which default to the selected ones. */
  distinct(...paths: (FieldPath<T> | readonly FieldPath<T>[])[]): Specification<T, Result> {
    const given = (paths as string[]).flat();
    const compared = given.length > 0 ? given : (this.projection?.fields ?? this.plan.select ?? []);
    // Whole entities differ already, and so do the rows that select all of their columns.
    if (compared.length === 0 || compared.includes('*')) {
      return this;
    }
    return this.top(1, compared.map((path) => path.replace(/\.\*$/, '')) as FieldPath<T>[]);
  }

  populate(...paths: (FieldPath<T> | readonly FieldPath<T>[])[]): Specification<T, Result> {
    return this.with({ populate: union(this.plan.populate, (paths as string[]).flat()) });
  }

  /** Loads only these properties, and the primary key. */
  select(...paths: (FieldPath<T> | readonly FieldPath<T>[])[]): Specification<T, Result> {
    return this.with({ select: union(this.plan.select, (paths as string[]).flat()) });
  }

  /** Loads what the projection names, in place of `select` and `populate`, and gives its results. */
  project<Projected>(projection: Projection<T, Projected>): Specification<T, Projected> {
    return new Specification(this.entity, this.plan, projection);
  }

  /** Every matching row, whatever page a request asked for. */
  async find(em: EntityManager): Promise<Result[]> {
    return this.on(em).find();
  }

  async first(em: EntityManager): Promise<Result | null> {
    return (await this.on(em).find({ limit: 1 })).at(0) ?? null;
  }

  async count(em: EntityManager): Promise<number> {
    return this.on(em).count();
  }

  async exists(em: EntityManager): Promise<boolean> {
    return this.on(em).exists();
  }

  async page(em: EntityManager, options: PageOptions = {}): Promise<Page<Result>> {
    return this.on(em).page(options);
  }

  async cursorPage(em: EntityManager, options: CursorOptions = {}): Promise<Required<CursorPage<Result>>> {
    return cursorPage(this.on(em), options);
  }

  /** Reads through a database cursor. The entities are not managed, so memory stays flat. */
  stream(em: EntityManager): AsyncIterableIterator<Result> {
    return this.on(em).stream();
  }

  /** Groups and aggregates in SQL: by the options, or else as the request asked. */
  summarize(em: EntityManager): Promise<Page<Record<string, unknown>>>;
  summarize<
    const By extends Groups<T> | undefined = undefined,
    const Of extends Aggregates<T> | undefined = undefined,
  >(
    em: EntityManager,
    options: SummaryOptions<By, Of>,
  ): Promise<Page<SummaryRow<T, By extends undefined ? unknown : By, Of extends undefined ? unknown : Of>>>;
  async summarize(em: EntityManager, options: SummaryOptions<unknown, unknown> = {}): Promise<Page<unknown>> {
    return summarize(this.on(em), toSummary(options, this.plan.summary), options);
  }

  /** The statement for the matching rows in order, with the current scope's filters. It is to be read, not run. */
  async toSql(em: EntityManager): Promise<string> {
    return this.on(em).toSql();
  }

  /** Changes every matching row as `nativeUpdate` does, whatever page a request asked for. Gives their number. */
  async update(em: EntityManager, data: EntityData<T>): Promise<number> {
    return this.on(em).update(data);
  }

  /** Deletes every matching row as `nativeDelete` does, softly where the entity is soft-deletable. Gives their number. */
  async delete(em: EntityManager): Promise<number> {
    return this.on(em).delete();
  }

  /** Evaluates the condition in memory, and throws where it cannot. Global filters play no part. */
  matches(object: Partial<T>): boolean {
    return matches(metaOf(this.entity), this.plan.condition, object);
  }

  /** The objects that match, in this specification's order. */
  apply<Item extends Partial<T>>(objects: Iterable<Item>): Item[] {
    const meta = metaOf(this.entity);
    return sorted(meta, this.plan.sorts, matching(meta, this.plan.condition, [...objects]));
  }

  /** As `page`, of objects in memory. */
  applyPage<Item extends Partial<T>>(objects: Iterable<Item>, options: PageOptions = {}): Page<Item> {
    return pageOf(this.apply(objects), numberedPaging(this.plan, options));
  }

  /** As `summarize`, of objects in memory. */
  applySummary(objects: Iterable<Partial<T>>): Page<Record<string, unknown>>;
  applySummary<
    const By extends Groups<T> | undefined = undefined,
    const Of extends Aggregates<T> | undefined = undefined,
  >(
    objects: Iterable<Partial<T>>,
    options: SummaryOptions<By, Of>,
  ): Page<SummaryRow<T, By extends undefined ? unknown : By, Of extends undefined ? unknown : Of>>;
  applySummary(objects: Iterable<Partial<T>>, options: SummaryOptions<unknown, unknown> = {}): Page<unknown> {
    const meta = metaOf(this.entity);
    const members = matching(meta, this.plan.condition, [...objects]);
    return pageOf(
      summarizeObjects(meta, toSummary(options, this.plan.summary), members),
      pagingOf(this.plan, options),
    );
  }

  private on(em: EntityManager): Run<Result> {
    return new Run(em, this.entity, this.plan, this.projection);
  }

  private with(changes: Partial<Plan>): Specification<T, Result> {
    return new Specification(this.entity, { ...this.plan, ...changes }, this.projection);
  }

  private merge(kind: 'and' | 'or', other: Operand<T>): Specification<T, Result> {
    if (other === undefined || other === null) {
      return this;
    }
    const left = this.plan;
    if (!(other instanceof Specification)) {
      return this.with({ condition: combine(kind, left.condition, toCondition(other)) });
    }
    const right = other.plan;
    const start = (left.page ?? left.offset) === undefined ? right : left;
    return this.with({
      condition: combine(kind, left.condition, right.condition),
      sorts: [...left.sorts, ...right.sorts],
      populate: union(left.populate, right.populate),
      select: (left.select ?? right.select) && union(left.select, right.select),
      page: start.page,
      offset: start.offset,
      pageSize: left.pageSize ?? right.pageSize,
      cursor: left.cursor ?? right.cursor,
      summary: left.summary ?? right.summary,
    });
  }
}

function combine(kind: 'and' | 'or', ...sides: Condition[]): Condition {
  const present = sides.filter((side) => !isEverything(side));
  if (present.length < 2) {
    return present.at(0) ?? EVERYTHING;
  }
  return { kind, conditions: present.flatMap((side) => (side.kind === kind ? side.conditions : [side])) };
}

/** Starts a specification that matches every visible row of the entity. */
export function spec<T extends object>(entity: EntityName<T>): Specification<T> {
  return specificationOf(entity, { condition: EVERYTHING, sorts: [], populate: [] });
}

export function specificationOf<T extends object>(entity: EntityName<T>, plan: Plan): Specification<T> {
  return new Specification(entity, plan);
}
