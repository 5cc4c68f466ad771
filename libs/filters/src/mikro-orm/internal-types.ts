// MikroORM's members that are private, or typed too generically to override. hooks.ts says what is assumed of them.
import type {
  Cascade,
  ChangeSet,
  Collection,
  EntityName,
  LockMode,
  MetadataStorage,
  PopulateOptions,
  RawQueryFragment,
} from '@mikro-orm/core';
import type { AbstractSqlDriver, JoinOptions, JoinType, QBState, QueryType } from '@mikro-orm/postgresql';
import type { Em, Entity, Meta, Property } from '../model/types.js';
import type { Overrides } from '../scope/overrides.js';
import type { Outcome } from '../writes/write-context.js';
import * as orm from '@mikro-orm/postgresql';

// MikroORM 6 lacks these. Imported by name, they would fail to link before the check of the version could say why.
export const { isRaw, NativeQueryBuilder, PolymorphicRef } = orm;

export type Hint = PopulateOptions<Entity>;
export interface Sql {
  sql: string;
  params: readonly unknown[];
}

export interface Orm {
  readonly em: Em;
  readonly driver: AbstractSqlDriver;
  readonly config: Em['config'];
  getMetadata(): MetadataStorage;
  discoverEntity(...args: unknown[]): void;
  createEntityManager(): void;
}

export interface CallOptions {
  readonly filters?: unknown;
  readonly refresh?: boolean;
  readonly [option: string]: unknown;
}

export interface BuilderHelper {
  processJoins(native: Native, joins: unknown, ...rest: unknown[]): void;
  createJoinExpression(join: JoinOptions, ...rest: unknown[]): Sql;
  _appendQueryCondition(type: QueryType, condition: unknown, operator?: string): Sql;
  processData(data: Entity, convertCustomTypes: boolean): Entity;
  splitField(field: string): [alias: string, field: string];
}

export interface NativeOptions {
  tableName?: unknown;
  ctes?: unknown;
  select?: unknown[];
  where?: Sql;
  limit?: number;
  lockMode?: LockMode;
  data?: Entity | Entity[];
  insertSubQuery?: Sql & { columns: string[] };
  onConflict?: {
    fields: string[] | RawQueryFragment;
    ignore?: boolean;
    merge?: string[] | Entity;
    where?: Sql;
  };
  returning?: unknown[];
}

export type Native = Omit<orm.NativeQueryBuilder, 'compile'> & {
  options: NativeOptions;
  compile(): Sql;
};

export interface Builder {
  readonly em?: Em;
  readonly context?: unknown;
  readonly loggerContext?: object;
  readonly alias: string;
  readonly type: QueryType;
  readonly state: QBState<Entity>;
  readonly helper: BuilderHelper;
  readonly mainAlias: { meta: Meta; subQuery?: unknown; rawTableName?: string };

  // The library's own notes. MikroORM's `clone` copies none of them; `guardClone` copies those that a clone needs.
  /** What `applyFilters` set. */
  _overrides?: Overrides;
  /** What `setAbortOptions` set. */
  _abort?: object;
  /** The compiled query that has its placeholders already. */
  _withPlaceholders?: Native;
  /** It is the subquery of a `$some`, `$none`, `$every` or `$size`. */
  _isRelation?: boolean;
  /** The `alias.relation` paths for which a populate hint names the join type. */
  _explicitJoins?: Set<string>;
  /** The aliases of inner joins that were made left joins. */
  _loosenedJoins?: readonly string[];

  applyFilters(option?: unknown): Promise<void>;
  clone(...args: unknown[]): Builder;
  execute(...args: unknown[]): Promise<unknown>;
  setAbortOptions(options: object | undefined): unknown;
  getFormattedQuery(): string;
  getQueryBase(processVirtualEntity?: boolean): Native;
  wrapPartitionLimitSubQuery(inner: Native): Native;
  getNativeQuery(processVirtualEntity?: boolean): Native;
  getQuery(): string;
  getResultList(limit?: number): Promise<Entity[]>;
  init(type: unknown, data?: unknown, condition?: unknown): Builder;
  transferConditionsToJoin(condition: unknown, join: JoinOptions, ...rest: unknown[]): void;
  joinReference(
    field: unknown,
    alias: string,
    condition: unknown,
    type: JoinType,
    path?: string,
    ...rest: unknown[]
  ): unknown;
  select(fields: unknown): Builder;
  stream(options?: { mapResults?: boolean; rawResults?: boolean }): AsyncIterableIterator<unknown>;
  toQuery(): Sql;
  where(condition: unknown): Builder;
  withSchema(schema: string | undefined): Builder;
}

/** All that the driver reads of a collection in order to write it. */
export interface CollectionChange {
  readonly 0?: Entity;
  readonly owner: Entity;
  readonly property: Property;
  getSnapshot(): Entity[] | undefined;
  getItems(check: boolean): Entity[];
  isInitialized(): boolean;
}

type Transform = (sql: string, params: unknown[]) => string;

export interface Driver {
  createQueryBuilder(entity: EntityName, ...rest: unknown[]): Builder;
  find(entity: EntityName, where: unknown, options?: CallOptions): Promise<Entity[]>;
  count(entity: EntityName, where: unknown, options?: CallOptions): Promise<number>;
  loadFromPivotTable(...args: unknown[]): Promise<unknown>;
  syncCollections(collections: Iterable<CollectionChange>, options: unknown): Promise<void>;
  processManyToMany(...args: unknown[]): Promise<void>;
  nativeInsert(entity: EntityName, data: Entity, options?: CallOptions): Promise<Outcome>;
  nativeInsertMany(
    entity: EntityName,
    data: Entity[],
    options?: CallOptions,
    transform?: Transform,
  ): Promise<Outcome>;
  nativeUpdate(entity: EntityName, where: unknown, data: Entity, options?: CallOptions): Promise<Outcome>;
  nativeUpdateMany(
    entity: EntityName,
    where: unknown[],
    data: Entity[],
    options?: CallOptions,
    transform?: Transform,
  ): Promise<Outcome>;
  nativeDelete(entity: EntityName, where: unknown, options?: CallOptions): Promise<Outcome>;
  nativeClone(
    entity: EntityName,
    where: unknown,
    overrides: unknown,
    options?: CallOptions,
  ): Promise<Outcome>;
  convertException(error: Error): Error;
  renderPartialIndexWhere(...args: unknown[]): string;
  getFieldsForJoinedLoad(
    builder: Builder,
    meta: Meta,
    options: { populate?: Hint[]; parentTableAlias: string },
  ): unknown[];
  mergeJoinedResult(rows: Entity[], meta: Meta, hints: Hint[]): Entity[];
  mapTPTChildFields(pojo: Entity, meta: Meta, alias: string, builder: Builder, row: Entity): unknown;
  mapJoinedProps(row: Entity, meta: Meta, hints: Hint[], ...rest: unknown[]): void;
  readonly connection: Connection;
  readonly replicas: Connection[];
}

export interface Connection {
  connected: boolean;
  getNativeClient(): Promise<unknown>;
  begin(options?: unknown): Promise<unknown>;
  execute(query: unknown, ...rest: unknown[]): Promise<unknown>;
  stream(query: unknown, ...rest: unknown[]): AsyncIterableIterator<unknown>;
  rollback(transaction: { isCommitted?: boolean }, events?: { em?: Em }, ...rest: unknown[]): Promise<void>;
  handlePoolErrors(pool: unknown): void;
  executeDump(script: string): Promise<void>;
  prepareQuery(query: unknown, params?: unknown): { query: string; params: unknown[]; formatted: string };
}

export interface Loader {
  populateMany(entity: EntityName, owners: Entity[], hint: Hint, options: CallOptions): Promise<Entity[]>;
  findChildren(
    owners: Entity[],
    property: Property,
    hint: Hint,
    options: CallOptions,
    ref: boolean,
  ): Promise<unknown>;
  filterCollections(owners: Entity[], field: string, options: CallOptions, ref?: unknown): Entity[];
}

export interface UnitOfWork {
  commit(): Promise<void>;
  doCommit(): Promise<void>;
  persistToDatabase(groups: unknown, ctx: unknown): Promise<void>;
  persist(entity: Entity, ...rest: unknown[]): void;
  findNewEntities(entity: Entity, ...rest: unknown[]): void;
  computeChangeSet(entity: Entity, ...rest: unknown[]): void;
  register(entity: Entity, data?: Entity, options?: { refresh?: boolean; loaded?: boolean }): Entity;
  remove(entity: Entity, ...rest: unknown[]): void;
  cascade(entity: Entity, type: Cascade, ...rest: unknown[]): void;
  cascadeReference(entity: Entity, relation: Property, type: Cascade, ...rest: unknown[]): void;
  shouldCascade(relation: Property, type: Cascade): boolean;
  expandUniqueProps(entity: Entity): unknown[];
  unsetIdentity(entity: Entity): void;
  getChangeSets(): ChangeSet<Entity>[];
  getCollectionUpdates(): Collection<Entity, Entity>[];
  getExtraUpdates(): ReadonlySet<unknown>;
  getIdentityMap(): IdentityMap;
}

export interface IdentityMap {
  store(entity: Entity): void;
}

export interface Factory {
  create(entity: unknown, data: Entity, options?: { initialized?: boolean; newEntity?: boolean }): Entity;
  mergeData(meta: Meta, entity: Entity, data: Entity, options?: { newEntity?: boolean }): void;
}

export const OWNER = Symbol('EntityManager');

/** One of the objects that each fork has of its own, such as its unit of work, with that fork. */
export type OfFork<Members> = Members & { readonly [OWNER]: Em };

export function driverOf(orm: Pick<Orm, 'driver'>): Driver {
  return orm.driver as unknown as Driver;
}
