import type { Engine } from '../engine.js';
import { type CallOptions, driverOf, type Em, intercept } from '../internals.js';
import { exemptSchemaSql } from '../schema-sql.js';
import { syncKeepingHidden } from '../write/replaced-collections.js';
import { bindOnSend } from './bind-on-send.js';
import { type BuilderGuard, type GuardedBuilder, whileEmbedding } from './builder.js';

/** Puts placeholders into every builder of this ORM, and fills them in as statements leave. */
export function guardDriver(engine: Engine, guard: BuilderGuard, adopt: (em: Em) => void): void {
  const { operations, orm } = engine;
  const driver = driverOf(orm);

  bindOnSend(engine);
  exemptSchemaSql(driver, orm.getMetadata());

  // The tenant's lookup may need a connection, so it goes before a transaction takes one.
  intercept(
    driver.connection,
    'begin',
    (begin, options) =>
      engine.whenSettled(!!(options as CallOptions | undefined)?.ctx)?.then(() => begin(options)) ??
      begin(options),
  );

  intercept(driver, 'createQueryBuilder', (create, ...args) => {
    const builder = create(...args);
    if (builder.em) {
      adopt(builder.em.getContext(false));
    }
    return guard(builder);
  });

  intercept(driver, 'getFieldsForJoinedLoad', (collect, builder: GuardedBuilder, meta, options) => {
    for (const { field, joinType } of options.populate ?? []) {
      if (joinType) {
        (builder._explicitJoins ??= new Set()).add(`${options.parentTableAlias}.${field.split(':')[0]}`);
      }
    }
    return collect(builder, meta, options);
  });

  const platform = orm.driver.getPlatform() as unknown as {
    getThroughRelationFormula(...args: unknown[]): string;
  };
  intercept(platform, 'getThroughRelationFormula', (build, ...args) =>
    operations.run({ ...engine.begin(undefined, undefined), relations: true }, () =>
      whileEmbedding(() => build(...args)),
    ),
  );

  // A fork made before attaching reaches the driver without an operation, once.
  const within = async <Result>(
    options: CallOptions | undefined,
    work: () => Promise<Result>,
  ): Promise<Result> => await operations.run(engine.begin(options?.em as Em, options?.filters), work);
  intercept(driver, 'find', (find, entity, where, options) =>
    operations.current() ? find(entity, where, options) : within(options, () => find(entity, where, options)),
  );
  intercept(driver, 'count', (count, entity, where, options) =>
    operations.current()
      ? count(entity, where, options)
      : within(options, () => count(entity, where, options)),
  );

  const asLinks = <Result>(work: () => Result): Result => {
    const operation = operations.current() ?? engine.begin(undefined, undefined);
    return operations.run({ ...operation, relations: true, links: true }, work);
  };
  intercept(driver, 'loadFromPivotTable', (load, ...args) => asLinks(() => load(...args)));
  intercept(driver, 'syncCollections', (sync, collections, options) =>
    asLinks(() => syncKeepingHidden(engine, collections, (some) => sync(some, options))),
  );
  intercept(driver, 'processManyToMany', (sync, ...args) => asLinks(() => sync(...args)));
}
