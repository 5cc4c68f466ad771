import { helper } from '@mikro-orm/core';
import type { Entity, Meta } from '../orm/internals.js';
import { tableHolding } from '../orm/model/relations.js';
import { allOf, textOf } from '../orm/predicate/sql-text.js';
import type { View } from '../orm/predicate/view.js';
import type { Session } from '../orm/write/session.js';
import { type Ownership, SHARED } from './ownership.js';
import { tenantText } from './tenant-column.js';

/** The row that a foreign key names. */
export interface Target {
  readonly meta: Meta;
  readonly columns: readonly string[];
  readonly values: readonly unknown[];
}

/**
 * Finds out whose rows foreign keys point at, with one query for each target entity and none for loaded rows.
 * While the filter is on, it only finds the current tenant's rows, and gives them as `SHARED`.
 * A row never changes its tenant, so the answers hold for the whole operation.
 */
export class LinkChecker {
  private readonly answers = new WeakMap<View, Map<string, string>>();

  constructor(private readonly ownership: Ownership) {}

  /** Undefined for a row that `find` did not find. */
  tenantOf(session: Session, target: Target): string | undefined {
    return this.answers.get(session.view)?.get(idOf(session, target)) ?? this.ofLoaded(session, target);
  }

  /** For a row that this operation is about to insert. */
  assume(session: Session, target: Target, tenant: string): void {
    const answers = this.answers.get(session.view) ?? new Map<string, string>();
    this.answers.set(session.view, answers.set(idOf(session, target), tenant));
  }

  async find(session: Session, targets: readonly Target[]): Promise<void> {
    const distinct = new Map(targets.map((target) => [idOf(session, target), target]));
    const unknown = [...distinct.values()].filter((target) => this.tenantOf(session, target) === undefined);
    for (const group of Map.groupBy(unknown, (target) => tableOf(session, target)).values()) {
      const { rows = [] } = await session.query(this.sql(session, group));
      rows.forEach(({ position, tenant }) =>
        this.assume(session, group[Number(position) - 1], tenant as string),
      );
    }
  }

  /** The tenant of an entity that came from the database, as opposed to one that only claims a tenant. */
  ofEntity(view: View, entity: Entity): string | undefined {
    const { engine, filter } = this.ownership;
    const readIn = engine.provenance.get(entity);
    if (!readIn) {
      return undefined;
    }
    const binding = engine.catalogue.get(helper(entity).__meta).bindings.get(filter);
    const current = this.ownership.peek(view);
    if (!binding || (current !== undefined && this.ownership.peek(readIn) === current)) {
      return SHARED;
    }
    const column = binding.property;
    const stored = column && helper(entity).__originalEntityData?.[column.name];
    return column && stored != null && !this.ownership.isOn(view) ? tenantText(stored, column) : undefined;
  }

  private ofLoaded(session: Session, { meta, columns, values }: Target): string | undefined {
    const entity = session.findLoaded(meta, columns, values);
    return entity && this.ofEntity(session.view, entity);
  }

  private sql(session: Session, group: readonly Target[]): string {
    const { engine, filter } = this.ownership;
    const { text, catalogue } = engine;
    const [{ meta, columns }] = group;
    const keyProperty = meta.props.find(({ fieldNames }) => fieldNames?.includes(columns[0]));
    const isSingleTable = meta.root.inheritanceType === 'sti';
    const holder = isSingleTable ? meta.root : keyProperty ? tableHolding(meta, keyProperty) : meta;
    const entry = catalogue.get(holder);
    const table = session.table('target');
    const on = this.ownership.isOn(session.view);
    const tenant = on ? text.literal(SHARED) : this.ownership.sql(entry, table);
    const names = columns.map((_, index) => `key${index}`);
    const keys = text.list(
      table,
      entry.meta,
      columns,
      group.map(({ values }) => values),
    );
    const conditions = allOf([
      `${text.tuple(table, columns)} = ${text.tuple({ alias: 'given' }, names)}`,
      on
        ? session.view
            .only((other) => other === filter)
            .acrossTable(isSingleTable ? catalogue.get(meta) : entry, table)
        : `${tenant} is not null`,
    ]);
    return (
      `select given.position, ${tenant} as tenant from unnest(${keys}) with ordinality ` +
      `as given(${names.join(', ')}, position) join ${text.tableName(entry.meta, table.schema)} as target on ${conditions}`
    );
  }
}

// These run for every row of a bulk insert. No name or key in PostgreSQL holds a NUL.
function tableOf({ schema }: Session, { meta, columns }: Target): string {
  return `${meta.schema && meta.schema !== '*' ? '' : (schema ?? '')}\0${meta.root.uniqueName}\0${columns.join()}`;
}

function idOf(session: Session, target: Target): string {
  const { values } = target;
  return `${tableOf(session, target)}\0${values.length === 1 ? textOf(values[0]) : JSON.stringify(values.map(textOf))}`;
}
