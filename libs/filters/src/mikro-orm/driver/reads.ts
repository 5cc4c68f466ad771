import { Utils } from '@mikro-orm/core';
import { isToOne } from '../../model/relations.js';
import type { Em, Entity, Property } from '../../model/types.js';
import type { Operations } from '../../predicate/operations.js';
import type { Builder, Driver } from '../internal-types.js';
import type { Hook } from '../parts.js';
import { syncKeepingHidden } from './replaced-collections.js';

export const guardBuilder: Hook<Driver, 'createQueryBuilder'> = ({ guards }, create) =>
  function (...args) {
    const builder = create.apply(this, args);
    if (builder.em) {
      guards.entityManager(builder.em.getContext(false));
    }
    return guards.builder(builder);
  };

export const noteExplicitJoins: Hook<Driver, 'getFieldsForJoinedLoad'> = (_, collect) =>
  function (builder, meta, options) {
    for (const { field, joinType } of options.populate ?? []) {
      if (joinType) {
        (builder._explicitJoins ??= new Set()).add(`${options.parentTableAlias}.${field.split(':')[0]}`);
      }
    }
    return collect.call(this, builder, meta, options);
  };

/** A fork that was made before attaching has no hooks yet, so its first query reaches the driver with no operation. */
export const ensureOperation: Hook<Driver, 'find'> = ({ operations }, read) =>
  function (entity, where, options) {
    if (operations.current()) {
      return read.call(this, entity, where, options);
    }
    const alone = async (): Promise<Entity[]> =>
      await operations.run(operations.begin(options?.em as Em, options?.filters), () =>
        read.call(this, entity, where, options),
      );
    return alone();
  };

export const asLinks: Hook<Driver, 'loadFromPivotTable'> = ({ operations }, original) =>
  function (...args) {
    return withLinkEnds(operations, () => original.apply(this, args));
  };

/** MikroORM calls this for every row of a bulk write, and most have no links. */
export const writeAsLinks: Hook<Driver, 'processManyToMany'> = ({ operations }, original) =>
  function (...args) {
    return Utils.hasObjectKeys(args[2] as object)
      ? withLinkEnds(operations, () => original.apply(this, args))
      : original.apply(this, args);
  };

export const syncAsLinks: Hook<Driver, 'syncCollections'> = ({ operations }, sync) =>
  function (collections, options) {
    return withLinkEnds(operations, () =>
      syncKeepingHidden(operations, collections, (some) => sync.call(this, some, options)),
    );
  };

/** In this work, a row of a pivot table counts only if the rows at its ends are visible. */
function withLinkEnds<Result>(operations: Operations, work: () => Result): Result {
  return operations.run(
    { ...(operations.current() ?? operations.begin()), relations: true, links: true },
    work,
  );
}

/** Where a populated to-one has a composite key and no joined row, merging a join's rows cuts the key to its first part. */
export const keepCompositeKeys: Hook<Driver, 'mergeJoinedResult'> = (_, merge) =>
  function (rows, meta, hints) {
    const keys: { row: Entity; name: string; key: unknown }[] = [];
    for (const { field } of hints) {
      const [name] = field.split(':');
      const relation = meta.properties[name] as Property | undefined;
      for (const row of relation && isToOne(relation) ? rows : []) {
        if (Array.isArray(row?.[name])) {
          keys.push({ row, name, key: row[name] });
        }
      }
    }
    const merged = merge.call(this, rows, meta, hints);
    keys.forEach(({ row, name, key }) => (row[name] = key));
    return merged;
  };

/**
 * Where a table-per-type hierarchy is joined twice, MikroORM gives both rows the first one's subtype columns. A deleted
 * row then lacks its mark, and a flush may clear it. So each row is shown its own joins first.
 */
export const readOwnSubtypeColumns: Hook<Driver, 'mapTPTChildFields'> = (_, map) =>
  function (pojo, meta, alias, builder, row) {
    if (meta.inheritanceType !== 'tpt') {
      return map.call(this, pojo, meta, alias, builder, row);
    }
    const { joins } = builder.state;
    const own = Object.entries(joins).filter(([, join]) => join.ownerAlias === alias);
    const state = { joins: { ...Object.fromEntries(own), ...joins } };
    return map.call(this, pojo, meta, alias, { state } as Builder, row);
  };
