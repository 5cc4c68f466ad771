import { helper, ReferenceKind } from '@mikro-orm/core';
import type { Entity, Meta, Property } from '../internals.js';
import type { Catalogue, Entry } from '../model/catalogue.js';
import { targetsOf } from '../model/relations.js';
import type { View } from '../predicate/view.js';

/** Stands for one set of conditions, until a write makes them give other rows. */
export class Stamp {
  /** Most entities meet no other stamp, and share this list. */
  readonly alone: readonly Stamp[] = [this];

  constructor(readonly conditions: string) {}
}

const MET = Symbol('stamps');

/** The latest stamps that an entity met. Forgetting one only costs a query. */
interface Stamped {
  [MET]?: readonly Stamp[];
}

const STAMPS_PER_ENTITY = 64;
// A parameter such as the current time makes a new stamp for every query.
const MAX_STAMPS = 1000;

/** Remembers under which conditions one identity map's entities and relations were read. */
export class Ledger {
  /** Zero while everything was read under the same conditions, so that nothing can be out of date. */
  epoch = 0;
  /** The epoch in which everything that an entity leads to was last checked. */
  private sweptIn?: WeakMap<Entity, number>;
  /** Newest last. Most ledgers have one or two, for which a Map's hashing would cost more than a search. */
  private stamps: Stamp[] = [];
  private readonly latest = new Map<Entry, string>();
  /** The rows of one result ask for the same stamp. Dropped when `stamps` or `latest` lose a value. */
  private recent?: { view: View; type: unknown; asRoot: boolean; stamp: Stamp | undefined };

  constructor(private readonly catalogue: Catalogue) {}

  get swept(): WeakMap<Entity, number> {
    return (this.sweptIn ??= new WeakMap());
  }

  /** `asRoot` also counts the filters that do not hold on relations. */
  hasSeen(view: View, entity: Entity, asRoot = false): boolean {
    const stamp = this.stampOfEntity(view, entity, asRoot);
    return !stamp || !!(helper(entity) as Stamped)[MET]?.includes(stamp);
  }

  see(view: View, entity: Entity, asRoot = false): void {
    const stamp = this.stampOfEntity(view, entity, asRoot);
    if (!stamp) {
      return;
    }
    const stamped = helper(entity) as Stamped;
    const met = stamped[MET];
    if (!met?.includes(stamp)) {
      stamped[MET] = met ? [stamp, ...met].slice(0, STAMPS_PER_ENTITY) : stamp.alone;
    }
  }

  /** Entities came in that no view has vouched for. */
  noteUnchecked(): void {
    this.epoch++;
  }

  unsee(entity: Entity): void {
    (helper(entity) as Stamped)[MET] = undefined;
    this.epoch++;
  }

  /** After a rollback, any row may be other than it was read. */
  forget(): void {
    this.stamps = [];
    this.recent = undefined;
    this.epoch++;
  }

  /** What the contents of a relation depend on. */
  stampOfRelation(view: View, owner: Entity, relation: Property): Stamp {
    const involved: unknown[] = targetsOf(relation).map((target) => target.class);
    if (relation.kind === ReferenceKind.MANY_TO_MANY) {
      involved.push(relation.pivotEntity, owner.constructor);
    }
    const signatures = involved.map((type) => {
      const entry = this.rootOf(type);
      return entry ? this.signature(view, entry) : '';
    });
    return this.stamp(signatures.length === 1 ? signatures[0] : signatures.join('\n'));
  }

  /** Notices whether this view differs from the one in which anything was last read. */
  compare(view: View): void {
    for (const entry of this.latest.keys()) {
      this.signature(view, entry);
    }
  }

  /** Drops the stamps whose SQL names a changed column, or reads a table whose rows came or went. */
  noteWrite(meta: Meta, columns: readonly string[] | undefined): void {
    const names = columns ?? [`"${meta.tableName}"`];
    const { length } = this.stamps;
    this.stamps = this.stamps.filter(({ conditions }) => !names.some((name) => conditions.includes(name)));
    this.recent = undefined;
    if (this.stamps.length < length || (!columns && this.catalogue.isFiltered(meta.root))) {
      this.epoch++;
    }
  }

  private stampOfEntity(view: View, { constructor: type }: Entity, asRoot: boolean): Stamp | undefined {
    const { recent } = this;
    if (recent?.view === view && recent.type === type && recent.asRoot === asRoot) {
      return recent.stamp;
    }
    const stamp = this.stampOfType(view, type, asRoot);
    this.recent = { view, type, asRoot, stamp };
    return stamp;
  }

  private stampOfType(view: View, type: unknown, asRoot: boolean): Stamp | undefined {
    const entry = this.rootOf(type);
    if (!entry?.filters.size) {
      return undefined;
    }
    // Even an empty signature is noted, since it differs from the next view's.
    const related = this.signature(view, entry);
    const signature = asRoot ? view.signature(entry, true) : related;
    return signature === '' ? undefined : this.stamp(signature);
  }

  private signature(view: View, entry: Entry): string {
    const signature = view.signature(entry, false);
    const previous = this.latest.get(entry);
    if (previous !== signature) {
      this.latest.set(entry, signature);
      this.recent = undefined;
      this.epoch += previous === undefined ? 0 : 1;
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

  private rootOf(entityClass: unknown): Entry | undefined {
    const entry = this.catalogue.find(entityClass as Meta['class']);
    return entry?.meta.root.inheritanceType ? this.catalogue.find(entry.meta.root) : entry;
  }
}
