import { helper, Utils } from '@mikro-orm/core';
import { keyColumns } from '../../model/relations.js';
import type { Entity, Meta } from '../../model/types.js';

export function keyOf(entity: Entity): unknown[] {
  return keyValues(helper(entity).__meta, helper(entity).getPrimaryKey(true));
}

/** One value for each of `keyColumns(meta)`, from a primary key in any of MikroORM's forms. */
export function keyValues(meta: Meta, key: unknown): unknown[] {
  const properties = meta.getPrimaryProps();
  const isByName = Utils.isPlainObject(key) && properties.every(({ name }) => name in key);
  const parts = isByName
    ? properties.map(({ name }): unknown => key[name])
    : properties.length === 1
      ? [key]
      : key;
  if (!Array.isArray(parts) || parts.length !== properties.length) {
    return flatten(key);
  }
  return properties.flatMap(({ targetMeta, fieldNames, referencedColumnNames }, index) => {
    if (!targetMeta || fieldNames.length === 1) {
      return flatten(parts[index]);
    }
    // The target's key repeats the columns that its parts share, and the foreign key has each once.
    const target = targetMeta as Meta;
    const [columns, values] = [keyColumns(target), keyValues(target, parts[index])];
    return values.length > fieldNames.length
      ? referencedColumnNames.map((name) => values[columns.indexOf(name)])
      : values;
  });
}

function flatten(value: unknown): unknown[] {
  return Array.isArray(value) || Object.getPrototypeOf(value ?? 0) === Object.prototype
    ? Object.values(value as object).flatMap(flatten)
    : [value];
}
