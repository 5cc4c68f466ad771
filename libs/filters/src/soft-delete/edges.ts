import { Cascade, ReferenceKind } from '@mikro-orm/core';
import type { Engine } from '../orm/engine.js';
import type { Meta, Property } from '../orm/internals.js';
import { isColumn } from '../orm/model/bindings.js';
import type { Entry } from '../orm/model/catalogue.js';
import {
  type ForeignKey,
  foreignKeysOf,
  holdsForeignKey,
  isGeneratedPivot,
  linkEndsOf,
  tableHolding,
} from '../orm/model/relations.js';
import { allOf, type Table } from '../orm/predicate/sql-text.js';

/** One way in which the model says that deleting a row deletes others. */
export interface Edge {
  readonly from: Meta;
  readonly to: Entry;
  /** The child holds the key, so it cannot outlive its parent. */
  readonly childDepends: boolean;
  /** Joins a row of `from`'s table to a child's row in the table of `childMeta`. */
  joins(parent: Table, child: Table, childMeta: Meta): string;
}

/** The edges that leave each hierarchy, by the class of its root. */
export function findEdges(engine: Engine): Map<unknown, Edge[]> {
  const edges = new Map<string, Edge>();
  for (const entry of engine.catalogue.entries.filter(
    ({ meta }) => !isGeneratedPivot(meta) && !meta.virtual,
  )) {
    // A subtype lists its supertype's relations again.
    const supertype = engine.catalogue.entries.find(({ subtypes }) => subtypes.includes(entry));
    const isOwn = ({ name, inherited }: Property): boolean =>
      !inherited &&
      (!supertype || !supertype.meta.properties[name] || !!supertype.meta.properties[name].inherited);
    for (const relation of entry.meta.relations.filter(isOwn)) {
      edgesOf(engine, entry, relation).forEach((edge, index) =>
        edges.set(`${entry.id}.${relation.name}.${index}`, edge),
      );
    }
  }
  return Map.groupBy(edges.values(), ({ from }): unknown => from.root.class);
}

function removes({ cascade = [], orphanRemoval }: Property): boolean {
  return !!orphanRemoval || cascade.includes(Cascade.REMOVE) || cascade.includes(Cascade.ALL);
}

function edgesOf(engine: Engine, entry: Entry, relation: Property): Edge[] {
  const { text, catalogue } = engine;
  if (relation.kind === ReferenceKind.MANY_TO_MANY) {
    return removes(relation) ? throughPivot(engine, entry, relation) : [];
  }
  if (!holdsForeignKey(relation) || !isColumn(relation)) {
    return [];
  }
  const holder = tableHolding(entry.meta, relation);
  const link = (from: Table, key: ForeignKey, to: Table): string =>
    allOf([text.joins(from, key, to), text.pointsAtTarget(from, key)]);
  return foreignKeysOf(relation).flatMap((key) => {
    const inverse = key.target.relations.filter(
      ({ mappedBy, targetMeta }) =>
        mappedBy === relation.name && targetMeta?.root.class === entry.meta.root.class,
    );
    const toChild: Edge = {
      from: key.target,
      to: entry,
      childDepends: true,
      joins: (parent, child, childMeta) =>
        text.onPartOf(childMeta, child, holder, (part) => link(part, key, parent)),
    };
    const toTarget: Edge = {
      from: holder,
      to: catalogue.get(key.target),
      childDepends: false,
      joins: (parent, child, childMeta) =>
        text.onPartOf(childMeta, child, key.target, (part) => link(parent, key, part)),
    };
    return [
      ...(relation.deleteRule === 'cascade' || inverse.some(removes) ? [toChild] : []),
      ...(removes(relation) ? [toTarget] : []),
    ];
  });
}

function throughPivot({ text, catalogue }: Engine, entry: Entry, relation: Property): Edge[] {
  const pivot = catalogue.get(relation.pivotEntity).meta;
  const ends = linkEndsOf(pivot, relation);
  const isNear = ({ columns }: ForeignKey): boolean => columns.join() === relation.joinColumns.join();
  const near = ends.find((end) => isNear(end) && end.target.root.class === entry.meta.root.class);
  return ends
    .filter(
      (far) =>
        !isNear(far) &&
        (relation.polymorphTargets ?? [relation.targetMeta]).some((meta) => meta?.class === far.target.class),
    )
    .flatMap((far) => (near ? [{ near, far }] : []))
    .map(({ near: start, far }) => ({
      from: entry.meta,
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
