import { type Platform, ReferenceKind } from '@mikro-orm/core';
import type { Entity, Meta, Property } from './types.js';

export function isToOne({ kind }: Property): boolean {
  return kind === ReferenceKind.MANY_TO_ONE || kind === ReferenceKind.ONE_TO_ONE;
}

export function isToMany({ kind }: Property): boolean {
  return kind === ReferenceKind.ONE_TO_MANY || kind === ReferenceKind.MANY_TO_MANY;
}

export function holdsForeignKey(property: Property): boolean {
  return property.kind === ReferenceKind.MANY_TO_ONE || (isToOne(property) && property.owner);
}

/** An entity's own relations, and its embeddables, which may hold more. */
export function linkingProperties({ props }: Meta): Property[] {
  return (props as Property[]).filter(({ embedded, kind }) => !embedded && kind !== ReferenceKind.SCALAR);
}

export function targetsOf(property: Property): Meta[] {
  return (property.polymorphTargets?.length ? property.polymorphTargets : [property.targetMeta]) as Meta[];
}

export function keyColumns(meta: Meta): string[] {
  return meta.getPrimaryProps().flatMap((property) => property.fieldNames);
}

/** The columns by which rows of one table point at rows of one entity. */
export interface ForeignKey {
  readonly property: Property;
  readonly columns: readonly string[];
  readonly target: Meta;
  readonly targetColumns: readonly string[];
  /** For a polymorphic relation: which rows point at this target. */
  readonly discriminator?: { readonly column: string; readonly value: string };
}

/** One for each target of a to-one relation that holds its key. */
export function foreignKeysOf(property: Property): ForeignKey[] {
  if (!property.polymorphic) {
    const target = property.targetMeta as Meta;
    return [
      { property, columns: property.fieldNames, target, targetColumns: property.referencedColumnNames },
    ];
  }
  const [column = '', ...columns] = property.fieldNames;
  return Object.entries(property.discriminatorMap ?? {}).flatMap(([value, entityClass]) => {
    const target = targetsOf(property).find((meta) => meta.class === entityClass);
    if (!target) {
      return [];
    }
    const targetKey = property.targetKey ? target.properties[property.targetKey] : undefined;
    const targetColumns = targetKey?.fieldNames ?? keyColumns(target);
    return [{ property, columns, target, targetColumns, discriminator: { column, value } }];
  });
}

/** Whether the database checks this key, and so locks the row that it points at while a writer relies on it. */
export function isConstrained(relation: Property, platform: Platform): boolean {
  return (
    !relation.polymorphic &&
    !!relation.createForeignKeyConstraint &&
    !!platform.getConfig().get('schemaGenerator').createForeignKeyConstraints
  );
}

/** The keys of a pivot table that make up one many-to-many relation. */
export function linkEndsOf(pivot: Meta, relation: Property): ForeignKey[] {
  const sides = [relation.joinColumns, relation.inverseJoinColumns].map((columns) => columns.join());
  return pivot.relations
    .filter((end) => end.kind === ReferenceKind.MANY_TO_ONE && sides.includes(end.fieldNames.join()))
    .flatMap(foreignKeysOf)
    .map((end) => {
      // The pivot's own map has table names, also where the relation stores other values.
      const types = [relation.discriminatorMap, pivot.polymorphicDiscriminatorMap].flatMap((map) =>
        Object.entries(map ?? {}),
      );
      const value = types.find(([, entityClass]) => entityClass === end.target.class)?.[0];
      const column = relation.discriminatorColumn;
      return end.property.persist === false && column && value
        ? { ...end, discriminator: { column, value } }
        : end;
    });
}

/** Under table-per-type inheritance, a property's column may be in an ancestor's table. */
export function tableHolding(meta: Meta, property: Property): Meta {
  const parent = meta.inheritanceType === 'tpt' ? (meta.tptParent as Meta | undefined) : undefined;
  return parent && !property.primary && property.name in parent.properties
    ? tableHolding(parent, property)
    : meta;
}

/** The entity that stands for the whole table with the property's column, under either kind of inheritance. */
export function tableOf(meta: Meta, property: Property): Meta {
  return meta.root.inheritanceType === 'sti' ? meta.root : tableHolding(meta, property);
}

/** A pivot table that MikroORM made up, as opposed to a `pivotEntity` that has a life of its own. */
export function isGeneratedPivot(meta: Meta): boolean {
  return (
    !!meta.pivotTable &&
    meta.className.endsWith(meta.tableName) &&
    meta.relations.some(({ name }) => /_(owner|inverse)$/.test(name))
  );
}

/** Where an entity keeps a property's value: in itself, or in one of its embeddables. */
export function holderOf(
  meta: Meta,
  entity: Entity,
  property: Property,
): [holder: Entity | undefined, key: string] {
  if (!property.embedded) {
    return [entity, property.name];
  }
  const [parent, key] = property.embedded;
  const [holder, parentKey] = holderOf(meta, entity, meta.properties[parent] as Property);
  return [holder?.[parentKey] as Entity | undefined, key];
}

export function valueIn(meta: Meta, entity: Entity, property: Property): unknown {
  const [holder, key] = holderOf(meta, entity, property);
  return holder?.[key];
}

export function columnsOf({ columns, discriminator }: ForeignKey): string[] {
  return discriminator ? [...columns, discriminator.column] : [...columns];
}

export function isUniqueKey(meta: Meta, columns: readonly string[], { partial = true } = {}): boolean {
  const keys = [
    meta.primaryKeys,
    ...meta.props.filter(({ unique }) => unique).map(({ name }) => [name]),
    ...meta.uniques
      .filter(({ where, expression }) => partial || !(where ?? expression))
      .map(({ properties = [] }) => [properties].flat()),
  ];
  const wanted = [...columns].sort().join();
  return keys.some(
    (names) =>
      names
        .flatMap((name) => meta.properties[name]?.fieldNames ?? [])
        .sort()
        .join() === wanted,
  );
}
