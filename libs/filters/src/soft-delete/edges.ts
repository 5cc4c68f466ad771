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
import { isA } from '../orm/predicate/subtypes.js';

/** One way in which deleting a row affects others. */
export interface Edge {
  readonly from: Meta;
  readonly to: Entry;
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
export function findCascades(engine: Engine): Edges {
  return collect(engine, (entry, relation) => cascadesOf(engine, entry, relation));
}

/** The foreign keys that the database overwrites when the row that they point at is destroyed. */
export function findResets(engine: Engine): Edges {
  return collect(engine, (entry, relation) =>
    isKey(relation) && !relation.polymorphic && deleteRuleOf(engine, relation)?.startsWith('set ')
      ? foreignKeysOf(relation).map((key) => toChild(engine, engine.catalogue.get(key.target), key, entry))
      : [],
  );
}

/** The keys that give a row its tenant and have no constraint, so that the database lets it outlive its parent. */
export function findLooseKeys(engine: Engine): Edges {
  const { catalogue, orm, registry } = engine;
  const constrains = orm.config.get('schemaGenerator').createForeignKeyConstraints;
  return collect(engine, (entry, relation) =>
    (relation.polymorphic || !relation.createForeignKeyConstraint || !constrains) &&
    givesTenant(entry, relation)
      ? foreignKeysOf(relation).map((key) => toChild(engine, catalogue.get(key.target), key, entry))
      : [],
  );

  function givesTenant({ bindings, subtypes }: Entry, relation: Property): boolean {
    return (
      registry.isolating.some((filter) => bindings.get(filter)?.through?.name === relation.name) ||
      subtypes.some((subtype) => givesTenant(subtype, relation))
    );
  }
}

function collect({ catalogue }: Engine, edgesOf: (entry: Entry, relation: Property) => Edge[]): Edges {
  const edges = catalogue.entries
    .filter(({ meta }) => !isGeneratedPivot(meta) && !meta.virtual)
    .flatMap((entry) => {
      // A subtype lists its supertype's relations again.
      const above = catalogue.entries.find(({ subtypes }) => subtypes.includes(entry))?.meta.properties;
      return entry.meta.relations
        .filter(({ name, inherited }) => !inherited && (!above?.[name] || above[name].inherited))
        .flatMap((relation) => edgesOf(entry, relation));
    })
    // A view has no rows of its own: a write to it fails, or reaches those of another table.
    .filter(({ from, to }) => !from.view && !to.meta.view);
  return Map.groupBy(edges, ({ from }): unknown => from.root.class);
}

function isKey(relation: Property): boolean {
  return holdsForeignKey(relation) && isColumn(relation);
}

function deleteRuleOf({ orm }: Engine, relation: Property): string | undefined {
  return relation.deleteRule ?? orm.config.get('schemaGenerator').defaultDeleteRule;
}

function removes({ cascade = [], orphanRemoval }: Property): boolean {
  return !!orphanRemoval || cascade.includes(Cascade.REMOVE) || cascade.includes(Cascade.ALL);
}

function cascadesOf(engine: Engine, entry: Entry, relation: Property): Edge[] {
  const { catalogue } = engine;
  if (isKey(relation)) {
    return foreignKeysOf(relation).flatMap((key) => [
      ...(deleteRuleOf(engine, relation) === 'cascade'
        ? [toChild(engine, catalogue.get(key.target), key, entry)]
        : []),
      ...(removes(relation) ? [toTarget(engine, entry, key)] : []),
    ]);
  }
  if (!removes(relation)) {
    return [];
  }
  if (relation.kind === ReferenceKind.MANY_TO_MANY) {
    return throughPivot(engine, entry, relation);
  }
  const owning = relation.targetMeta?.properties[relation.mappedBy] as Property | undefined;
  // A key that cascades by itself has its edge already.
  if (!owning || !isKey(owning) || deleteRuleOf(engine, owning) === 'cascade') {
    return [];
  }
  return foreignKeysOf(owning)
    .filter(({ target }) => target.root.class === entry.meta.root.class)
    .map((key) => toChild(engine, entry, key, catalogue.get(relation.targetMeta as Meta)));
}

/** A relation of one subtype, or to one, says nothing about the other rows of the same table. */
function ofType({ text }: Engine, meta: Meta, table: Table, entry: Entry): string {
  return entry.meta.class === meta.root.class ? '' : isA(text, meta, table, entry);
}

function link({ text }: Engine, from: Table, key: ForeignKey, to: Table): string {
  return allOf([text.joins(from, key, to), text.pointsAtTarget(from, key)]);
}

function toChild(engine: Engine, from: Entry, key: ForeignKey, to: Entry): Edge {
  const holder = tableHolding(to.meta, key.property);
  return {
    from: key.target,
    to,
    childDepends: true,
    childKey: key.property,
    joins: (parent, child, childMeta) =>
      allOf([
        engine.text.onPartOf(childMeta, child, holder, (part) => link(engine, part, key, parent)),
        ofType(engine, key.target, parent, from),
        ofType(engine, childMeta, child, to),
      ]),
  };
}

function toTarget(engine: Engine, from: Entry, key: ForeignKey): Edge {
  const holder = tableHolding(from.meta, key.property);
  return {
    from: holder,
    to: engine.catalogue.get(key.target),
    childDepends: false,
    joins: (parent, child, childMeta) =>
      allOf([
        engine.text.onPartOf(childMeta, child, key.target, (part) => link(engine, parent, key, part)),
        ofType(engine, holder, parent, from),
      ]),
  };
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
