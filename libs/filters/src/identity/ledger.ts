import { ReferenceKind } from '@mikro-orm/core';
import type { Catalogue } from '../model/catalogue.js';
import type { EntityInfo } from '../model/entity-info.js';
import { keyColumns, targetsOf } from '../model/relations.js';
import type { Entity, Meta, Property } from '../model/types.js';
import { onlyFollowsKeys } from '../predicate/sql-text.js';
import { ANY_TABLE, type Visibility } from '../predicate/visibility.js';
import { PENDING } from '../scope/awaited.js';
import { cached } from '../support/cached.js';
import type { Memory } from '../writes/memory.js';
import { MarkedRows, rowId } from './marked-rows.js';

/** Proof that something was read under a predicate. A write that could change the predicate's answer makes it void. */
export class Stamp {
  /** Most entities meet no other stamp, and share this list. */
  readonly alone: readonly Stamp[] = [this];

  constructor(readonly conditions: string) {}
}

const MET = Symbol('stamps');
const SINCE = Symbol('since');
const ROW = Symbol('row');
const SWEPT = Symbol('swept');

interface Notes {
  /** The latest stamps that the entity met. Forgetting one only costs a query. */
  [MET]?: readonly Stamp[];
  /** When it met the oldest, if rows had been marked by then. */
  [SINCE]?: number;
  [ROW]?: string;
  [SWEPT]?: object;
}

export type Entities = Pick<Memory, 'notesOn' | 'metaOf' | 'keyOf'>;

/** Keeps a relation's stamps apart from an entity's, which outlast more writes. */
const OF_RELATION = '\n';
const MAX_MARKED_ROWS = 100_000;
const STAMPS_PER_ENTITY = 64;
// A parameter such as the current time makes a new stamp for every query.
const MAX_STAMPS = 1000;

/** Remembers under which conditions one identity map's entities and relations were read. */
export class Ledger {
  /** Undefined while everything was read under the same conditions. It is replaced when anything may be out of date. */
  epoch?: object;
  private marked?: MarkedRows;
  /** The tables in which a row may have another key by now than its entity had when it was read. */
  private rekeyed?: Set<string>;
  /** Newest last. Most ledgers have one or two, for which a Map's hashing would cost more than a search. */
  private stamps: Stamp[] = [];
  private readonly latest = new Map<EntityInfo, string>();
  /** The rows of one result ask for the same stamp. Dropped when `stamps` or `latest` lose a value. */
  private recent?: { visibility: Visibility; type: unknown; asRoot: boolean; stamp: Stamp | undefined };

  constructor(
    private readonly catalogue: Catalogue,
    private readonly entities: Entities,
  ) {}

  /** Whether everything that the entity leads to was checked in this epoch. */
  isSwept(entity: Entity, epoch: object | undefined): boolean {
    return this.notesOn(entity)[SWEPT] === epoch;
  }

  noteSwept(entity: Entity, epoch: object | undefined): void {
    this.notesOn(entity)[SWEPT] = epoch;
  }

  /** `asRoot` also counts the filters that do not hold on relations. */
  hasSeen(visibility: Visibility, entity: Entity, asRoot = false): boolean {
    const stamp = this.stampOfEntity(visibility, entity, asRoot);
    return !stamp || !!this.metBy(entity)?.includes(stamp);
  }

  see(visibility: Visibility, entity: Entity, asRoot = false): void {
    const stamp = this.stampOfEntity(visibility, entity, asRoot);
    if (!stamp) {
      return;
    }
    const notes = this.notesOn(entity);
    const met = this.metBy(entity);
    if (!met && (this.marked || notes[SINCE])) {
      notes[SINCE] = this.marked?.now;
    }
    if (!met?.includes(stamp)) {
      notes[MET] = met ? [stamp, ...met].slice(0, STAMPS_PER_ENTITY) : stamp.alone;
    }
  }

  /** Entities or links came in without a filtered query, as through `em.merge` or a flush. */
  noteUnchecked(): void {
    this.epoch = {};
  }

  unsee(entity: Entity): void {
    this.notesOn(entity)[MET] = undefined;
    this.epoch = {};
  }

  /** After a rollback, any row may be other than it was read. */
  forget(): void {
    this.stamps = [];
    this.marked = undefined;
    this.recent = undefined;
    this.epoch = {};
  }

  /** What the contents of a relation depend on. */
  stampOfRelation(visibility: Visibility, owner: Entity, relation: Property): Stamp {
    const involved: unknown[] = targetsOf(relation).map((target) => target.class);
    if (relation.kind === ReferenceKind.MANY_TO_MANY) {
      involved.push(relation.pivotEntity, owner.constructor);
    }
    const signatures = involved.map((type) => {
      const info = this.rootOf(type);
      return info ? this.signature(visibility.via(relation), info) : '';
    });
    return this.stamp(OF_RELATION + signatures.join('\n'));
  }

  /** Notices whether this visibility differs from the one under which anything was last read. */
  compare(visibility: Visibility): void {
    for (const info of this.latest.keys()) {
      this.signature(visibility, info);
    }
  }

  /** Drops the stamps whose SQL names a changed column or, without columns, reads a table whose rows came or went. */
  noteWrite(meta: Meta, columns: readonly string[] | undefined): void {
    if (columns && keyColumns(meta).some((name) => columns.includes(name))) {
      (this.rekeyed ??= new Set()).add(meta.root.tableName);
    }
    const names = columns ? changedWith(meta, columns) : [`"${meta.tableName}"`];
    this.dropStamps((conditions) => names.some((name) => conditions.includes(name)));
    if (!columns && this.catalogue.isFiltered(meta.root)) {
      this.noteUnchecked();
    }
  }

  /**
   * The same for new rows. A `through` entity keeps its stamp, since a new parent hides no other parent's child.
   * `ofEntities` says that entities in memory stand for the rows, which no read has checked.
   */
  noteInsert(meta: Meta, ofEntities: boolean): void {
    this.dropStamps(
      (conditions) =>
        conditions.includes(`"${meta.tableName}"`) &&
        (conditions.startsWith(OF_RELATION) || !onlyFollowsKeys(conditions)),
    );
    if (ofEntities && this.catalogue.isFiltered(meta.root)) {
      this.noteUnchecked();
    }
  }

  /**
   * The same for a soft delete. A condition that reads these columns only from an entity's own row still
   * holds for the other rows, so its stamp stays.
   */
  noteMarked(
    meta: Meta,
    columns: readonly string[],
    keys: readonly (readonly unknown[])[] | undefined,
  ): void {
    const marked = (this.marked ??= new MarkedRows());
    if (marked.size + (keys?.length ?? 0) > MAX_MARKED_ROWS) {
      return this.forget();
    }
    marked.note(meta, this.rekeyed?.has(meta.root.tableName) ? undefined : keys);
    const stays = (conditions: string, name: string): boolean =>
      !(
        conditions.startsWith(OF_RELATION)
          ? conditions
          : conditions.replaceAll(`"${ANY_TABLE.alias}"."${name}"`, '')
      ).includes(name);
    const changed = changedWith(meta, columns);
    this.dropStamps((conditions) => !changed.every((name) => stays(conditions, name)));
    this.epoch = {};
  }

  private dropStamps(isVoid: (conditions: string) => boolean): void {
    const kept = this.stamps.filter(({ conditions }) => !isVoid(conditions));
    if (kept.length < this.stamps.length) {
      this.stamps = kept;
      this.recent = undefined;
      this.epoch = {};
    }
  }

  private notesOn(entity: Entity): Notes {
    return this.entities.notesOn(entity);
  }

  private metBy(entity: Entity): readonly Stamp[] | undefined {
    const { marked, entities } = this;
    const notes = this.notesOn(entity);
    const met = notes[MET];
    if (!met || !marked) {
      return met;
    }
    const id = (notes[ROW] ??= rowId(entities.keyOf(entity)));
    return marked.hasChanged(entities.metaOf(entity), id, notes[SINCE] ?? 0) ? undefined : met;
  }

  private stampOfEntity(
    visibility: Visibility,
    { constructor: type }: Entity,
    asRoot: boolean,
  ): Stamp | undefined {
    const { recent } = this;
    if (recent?.visibility === visibility && recent.type === type && recent.asRoot === asRoot) {
      return recent.stamp;
    }
    const stamp = this.stampOfType(visibility, type, asRoot);
    this.recent = stamp?.conditions.includes(PENDING) ? undefined : { visibility, type, asRoot, stamp };
    return stamp;
  }

  private stampOfType(visibility: Visibility, type: unknown, asRoot: boolean): Stamp | undefined {
    const info = this.rootOf(type);
    if (!info?.filters.size) {
      return undefined;
    }
    // Called even for a root, so that `latest` notices when a filter that was off comes on.
    const related = this.signature(visibility, info);
    const signature = asRoot ? visibility.signature(info, true) : related;
    return signature === '' ? undefined : this.stamp(signature);
  }

  private signature(visibility: Visibility, info: EntityInfo): string {
    const signature = visibility.signature(info, false);
    const previous = this.latest.get(info);
    if (previous !== signature) {
      this.latest.set(info, signature);
      this.recent = undefined;
      this.epoch = previous === undefined ? this.epoch : {};
    }
    return signature;
  }

  private stamp(conditions: string): Stamp {
    let stamp = this.stamps.findLast((known) => known.conditions === conditions);
    if (!stamp) {
      if (this.stamps.length >= MAX_STAMPS) {
        this.stamps.shift();
        this.recent = undefined;
      }
      stamp = new Stamp(conditions);
      this.stamps.push(stamp);
    }
    return stamp;
  }

  private rootOf(entityClass: unknown): EntityInfo | undefined {
    const info = this.catalogue.find(entityClass as Meta['class']);
    return info?.meta.root.inheritanceType ? this.catalogue.find(info.meta.root) : info;
  }
}

const generatedColumns = new WeakMap<Meta, string[]>();

/** These columns and the generated ones, which any update of their row may change. */
function changedWith(meta: Meta, columns: readonly string[]): string[] {
  return [...columns, ...cached(generatedColumns, meta, findGeneratedColumns)];
}

function findGeneratedColumns({ props, root }: Meta): string[] {
  return [...new Set([...props, ...root.props])]
    .filter(({ generated }) => generated && !/identity$/.test(String(generated)))
    .flatMap(({ fieldNames }) => fieldNames);
}
