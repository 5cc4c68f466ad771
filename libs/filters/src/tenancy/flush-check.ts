import { GlobalFilterError } from '../definition/global-filter.error.js';
import type { EntityInfo } from '../model/entity-info.js';
import { columnsOf, type ForeignKey, keyColumns } from '../model/relations.js';
import type { Entity } from '../model/types.js';
import { tenantText } from '../predicate/tenant-column.js';
import { cached } from '../support/cached.js';
import { notFound } from '../writes/refusals.js';
import type { WriteContext, WriteTools } from '../writes/write-context.js';
import type { FlushPlan, PlannedChange, WriteRules } from '../writes/write-rules.js';
import { distinctRows } from './distinct-rows.js';
import type { EntityStamps } from './entity-stamps.js';
import type { LinkChecker } from './link-checker.js';
import { NOBODY, type Ownership } from './ownership.js';
import { RowCheck } from './row-check.js';
import type { Target } from './targets.js';

interface Keys {
  readonly keys: readonly ForeignKey[];
  readonly columns: readonly string[];
}

interface Lookup {
  readonly context: WriteContext;
  readonly target: Target;
}

/** Checks a flush as a whole, before it writes. */
export class FlushCheck {
  private readonly keys = new WeakMap<EntityInfo, Keys>();

  constructor(
    private readonly ownership: Ownership,
    private readonly links: LinkChecker,
    private readonly stamps: EntityStamps,
    private readonly tools: Pick<WriteTools, 'catalogue' | 'memory'>,
    private readonly rules: Pick<WriteRules, 'keepsRow'>,
  ) {}

  /** Looks up all of a flush's links at once, so that its statements, however many, need no query. */
  async run({ context, changes, links }: FlushPlan): Promise<void> {
    const { ownership } = this;
    const { memory } = this.tools;
    const wanted: Lookup[] = [];
    const current = ownership.peek(context.visibility);
    for (const change of current === undefined ? [] : changes) {
      this.checkOrigin(current as string, change);
    }
    for (const [own, group] of Map.groupBy(changes, ({ entity }) => context.forEntity(entity))) {
      const check = new RowCheck(ownership, this.links, own);
      const rows = group.map(({ kind, info, row }) => ({ info, row, partial: kind !== 'insert' }));
      rows.forEach((checked) => checked.partial || this.stamps.expect(own, check, checked));
      for (const checked of distinctRows(rows, ({ info }) => this.keysToCheck(info).columns)) {
        const targets = check.targetsOf(checked, this.keysToCheck(checked.info).keys);
        targets.forEach((target) => wanted.push({ context: own, target }));
      }
    }
    if (wanted.length + links.length === 0 && changes.length < 2) {
      return;
    }
    // After one real delete, the next may miss a row because of the database's cascade, or because the row is
    // another tenant's. Its count cannot tell which, so such rows are looked up first.
    const deletes = changes.filter(({ kind }) => kind === 'delete');
    const destroys = deletes.length > 1 && deletes.some(({ info }) => !this.rules.keepsRow(info));
    const lookupOf = (entity: Entity): Lookup[] => {
      const { meta, filters } = this.tools.catalogue.get(memory.metaOf(entity));
      const isKnown = !memory.hasRow(entity) || this.links.ofEntity(context.visibility, entity) !== undefined;
      return isKnown || !filters.has(ownership.filter)
        ? []
        : [
            {
              context: context.forEntity(entity),
              target: { meta, columns: keyColumns(meta), values: memory.keyOf(entity) },
            },
          ];
    };
    const linked = links.flatMap(({ owner, added }) => [owner, ...added]).flatMap(lookupOf);
    const changed = (destroys ? deletes : []).flatMap(({ entity }) => lookupOf(entity));
    await this.find([...wanted, ...changed, ...linked]);
    const isShared = (one: Lookup): boolean =>
      this.links.tenantOf(one.context, one.target) === NOBODY && ownership.isOn(context.visibility);
    // From a shared row, a tenant may take only the links to its own rows.
    const unlinked = links.filter(
      ({ owner }) => lookupOf(owner).some(isShared) && !this.hasOwnedLinks(owner),
    );
    const taken = unlinked.flatMap(({ owner, removed }) =>
      removed.flatMap((item) =>
        lookupOf(this.tools.catalogue.get(memory.metaOf(item)).filters.has(ownership.filter) ? item : owner),
      ),
    );
    await this.find(taken);
    const missing =
      [...changed, ...linked, ...taken].find(
        (one) => this.links.tenantOf(one.context, one.target) === undefined,
      ) ?? [...changed, ...taken].find(isShared);
    if (missing) {
      throw notFound(missing.target.meta.className, ownership.filter.name);
    }
  }

  /** Links with a tenant column are a tenant's even among shared rows. The delete's own condition spares the rest. */
  private hasOwnedLinks(owner: Entity): boolean {
    const { catalogue, memory } = this.tools;
    return memory
      .metaOf(owner)
      .relations.some(
        ({ pivotEntity }) => catalogue.find(pivotEntity)?.bindings.get(this.ownership.filter)?.property,
      );
  }

  private async find(lookups: readonly Lookup[]): Promise<void> {
    for (const group of Map.groupBy(lookups, (one) => one.context.schema).values()) {
      await this.links.find(
        group[0].context,
        group.map(({ target }) => target),
      );
    }
  }

  /** The keys to tenants' rows, except the one that is the tenant column. */
  private keysToCheck(info: EntityInfo): Keys {
    return cached(this.keys, info, () => {
      const tenantKey = info.bindings.get(this.ownership.filter)?.property?.fieldNames.join();
      const keys = this.ownership.linksOf(info).filter(({ columns }) => columns.join() !== tenantKey);
      return { keys, columns: keys.flatMap(columnsOf) };
    });
  }

  private checkOrigin(current: string, { kind, entity, info }: PlannedChange): void {
    const { filter } = this.ownership;
    const origin = this.stamps.originOf(entity);
    if (
      origin === undefined ||
      origin === current ||
      !info.bindings.has(filter) ||
      this.isSame(info, origin, current)
    ) {
      return;
    }
    const { className } = info.meta;
    throw kind === 'insert'
      ? new GlobalFilterError(
          'TENANT_MISMATCH',
          `A ${className} was created in one tenant's scope, and is being flushed in another's. Flush it in its own.`,
          { entity: className, filter: filter.name },
        )
      : notFound(className, filter.name);
  }

  private isSame(info: EntityInfo, one: string, other: string): boolean {
    const { filter } = this.ownership;
    const binding = info.bindings.get(filter);
    const column = binding?.property;
    if (one === other || column || !binding?.through?.targetMeta) {
      return one === other || (!!column && tenantText(one, column) === tenantText(other, column));
    }
    return this.isSame(this.tools.catalogue.get(binding.through.targetMeta), one, other);
  }
}
