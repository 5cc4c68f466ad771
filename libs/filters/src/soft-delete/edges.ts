import { Cascade, ReferenceKind } from '@mikro-orm/core';
import type { FilterDefinition } from '../definition/define-filter.js';
import { isColumn } from '../model/bindings.js';
import { type EntityInfo, familyOf } from '../model/entity-info.js';
import {
  type ForeignKey,
  foreignKeysOf,
  holdsForeignKey,
  isConstrained,
  isGeneratedPivot,
  linkEndsOf,
  tableHolding,
} from '../model/relations.js';
import type { Meta, Property } from '../model/types.js';
import { allOf, type SqlModel, type Table } from '../predicate/sql-text.js';
import { isA } from '../predicate/subtypes.js';

/** One way in which deleting a row affects others. */
export interface Edge {
  readonly from: Meta;
  readonly to: EntityInfo;
  /** The child holds the key, so it cannot outlive its parent. */
  readonly childDepends: boolean;
  /** That key. */
  readonly childKey?: Property;
  /** Joins a row of `from`'s table to a child's row in the table of `childMeta`. */
  joins(parent: Table, child: Table, childMeta: Meta): string;
}

/** The edges that leave each hierarchy, by the class of its root. */
export type Edges = ReadonlyMap<unknown, readonly Edge[]>;

/** The ways in which the model says that deleting a row deletes others. */
export function findCascades(model: SqlModel): Edges {
  return collect(model, (info, relation) => cascadesOf(model, info, relation));
}

/** The ways in which rows follow another to a new tenant: by a cascade, or by having their tenant through it. */
export function findFollowers(model: SqlModel, filter: FilterDefinition): Edges {
  const edges = [findCascades(model), findKeys(model, (key, info) => givesTenant(filter, info, key))]
    .flatMap((found) => [...found.values()].flat())
    .filter(({ to }) => to.filters.has(filter));
  return Map.groupBy(edges, ({ from }): unknown => from.root.class);
}

/** The foreign keys that the database overwrites when the row that they point at is destroyed. */
export function findResets(model: SqlModel): Edges {
  return findKeys(model, (key) => !key.polymorphic && !!deleteRuleOf(model, key)?.startsWith('set '));
}

export function findRestrictions(model: SqlModel): Edges {
  return findKeys(model, (key) => deleteRuleOf(model, key) === 'restrict');
}

/** The keys that give a row its tenant and have no constraint, so that the database lets it outlive its parent. */
export function findLooseKeys(model: SqlModel): Edges {
  return findKeys(model, (key, info) => isLoose(model, info, key));
}

export function isLoose({ catalogue, text }: SqlModel, info: EntityInfo, key: Property): boolean {
  return (
    !isConstrained(key, text.platform) &&
    catalogue.registry.isolating.some((filter) => givesTenant(filter, info, key))
  );
}

function givesTenant(filter: FilterDefinition, info: EntityInfo, key: Property): boolean {
  return familyOf(info).some(({ bindings }) => bindings.get(filter)?.through?.name === key.name);
}

export function cascadesInDatabase(model: SqlModel, key: Property): boolean {
  return isConstrained(key, model.text.platform) && deleteRuleOf(model, key) === 'cascade';
}

function findKeys(model: SqlModel, selects: (key: Property, info: EntityInfo) => boolean): Edges {
  return collect(model, (info, relation) =>
    isKey(relation) && selects(relation, info)
      ? foreignKeysOf(relation).map((key) => toChild(model, model.catalogue.get(key.target), key, info))
      : [],
  );
}

function collect({ catalogue }: SqlModel, edgesOf: (info: EntityInfo, relation: Property) => Edge[]): Edges {
  const edges = catalogue.entities
    .filter(({ meta }) => !isGeneratedPivot(meta) && !meta.virtual)
    .flatMap((info) => {
      // A subtype lists its supertype's relations again.
      const above = catalogue.entities.find(({ subtypes }) => subtypes.includes(info))?.meta.properties;
      return info.meta.relations
        .filter(({ name, inherited }) => !inherited && (!above?.[name] || above[name].inherited))
        .flatMap((relation) => edgesOf(info, relation));
    })
    // A view has no rows of its own: a write to it fails, or reaches those of another table.
    .filter(({ from, to }) => !from.view && !to.meta.view);
  return Map.groupBy(edges, ({ from }): unknown => from.root.class);
}

function isKey(relation: Property): boolean {
  return holdsForeignKey(relation) && isColumn(relation);
}

function deleteRuleOf({ text }: SqlModel, relation: Property): string | undefined {
  return relation.deleteRule ?? text.platform.getConfig().get('schemaGenerator').defaultDeleteRule;
}

function removes({ cascade = [], orphanRemoval }: Property): boolean {
  return !!orphanRemoval || cascade.includes(Cascade.REMOVE) || cascade.includes(Cascade.ALL);
}

function cascadesOf(model: SqlModel, info: EntityInfo, relation: Property): Edge[] {
  const { catalogue } = model;
  if (isKey(relation)) {
    return foreignKeysOf(relation).flatMap((key) => [
      ...(deleteRuleOf(model, relation) === 'cascade'
        ? [toChild(model, catalogue.get(key.target), key, info)]
        : []),
      ...(removes(relation) ? [toTarget(model, info, key)] : []),
    ]);
  }
  if (!removes(relation)) {
    return [];
  }
  if (relation.kind === ReferenceKind.MANY_TO_MANY) {
    return throughPivot(model, info, relation);
  }
  const owning = relation.targetMeta?.properties[relation.mappedBy] as Property | undefined;
  // A key that cascades by itself has its edge already.
  if (!owning || !isKey(owning) || deleteRuleOf(model, owning) === 'cascade') {
    return [];
  }
  return foreignKeysOf(owning)
    .filter(({ target }) => target.root.class === info.meta.root.class)
    .map((key) => toChild(model, info, key, catalogue.get(relation.targetMeta as Meta)));
}

/** A relation of one subtype, or to one, says nothing about the other rows of the same table. */
function ofType({ text }: SqlModel, meta: Meta, table: Table, info: EntityInfo): string {
  return info.meta.class === meta.root.class ? '' : isA(text, meta, table, info);
}

function link({ text }: SqlModel, from: Table, key: ForeignKey, to: Table): string {
  return allOf([text.joins(from, key, to), text.pointsAtTarget(from, key)]);
}

function toChild(model: SqlModel, from: EntityInfo, key: ForeignKey, to: EntityInfo): Edge {
  const holder = tableHolding(to.meta, key.property);
  return {
    from: key.target,
    to,
    childDepends: true,
    childKey: key.property,
    joins: (parent, child, childMeta) =>
      allOf([
        model.text.onPartOf(childMeta, child, holder, (part) => link(model, part, key, parent)),
        ofType(model, key.target, parent, from),
        ofType(model, childMeta, child, to),
      ]),
  };
}

function toTarget(model: SqlModel, from: EntityInfo, key: ForeignKey): Edge {
  const holder = tableHolding(from.meta, key.property);
  return {
    from: holder,
    to: model.catalogue.get(key.target),
    childDepends: false,
    joins: (parent, child, childMeta) =>
      allOf([
        model.text.onPartOf(childMeta, child, key.target, (part) => link(model, parent, key, part)),
        ofType(model, holder, parent, from),
      ]),
  };
}

function throughPivot({ text, catalogue }: SqlModel, info: EntityInfo, relation: Property): Edge[] {
  const pivot = catalogue.get(relation.pivotEntity).meta;
  const ends = linkEndsOf(pivot, relation);
  const isNear = ({ columns }: ForeignKey): boolean => columns.join() === relation.joinColumns.join();
  const near = ends.find((end) => isNear(end) && end.target.root.class === info.meta.root.class);
  return ends
    .filter(
      (far) =>
        !isNear(far) &&
        (relation.polymorphTargets ?? [relation.targetMeta]).some((meta) => meta?.class === far.target.class),
    )
    .flatMap((far) => (near ? [{ near, far }] : []))
    .map(({ near: start, far }) => ({
      from: info.meta,
      to: catalogue.get(far.target),
      childDepends: false,
      joins: (parent, child) =>
        text.exists(
          parent,
          { columns: start.targetColumns, target: pivot, targetColumns: start.columns },
          (row) =>
            allOf([
              text.joins(row, far, child),
              text.pointsAtTarget(row, start),
              text.pointsAtTarget(row, far),
            ]),
        ),
    }));
}
