import { Reference, Utils } from '@mikro-orm/core';
import type { FilterDefinition, Resolver } from '../definition/define-filter.js';
import { fromApplication } from '../definition/global-filter.error.js';
import { findProperty, isColumn, mistake } from '../model/bindings.js';
import { type EntityInfo, familyOf } from '../model/entity-info.js';
import { isToOne, tableOf } from '../model/relations.js';
import type { Entity, Meta, Property } from '../model/types.js';
import type { WriteContext } from '../writes/write-context.js';

/** A column that changes with a mark: a stamp, or a timestamp with `onUpdate`. */
export interface Companion {
  readonly filter: FilterDefinition;
  readonly property: Property;
  /** The entity whose table has the column. */
  readonly holder: Meta;
  /** The members of the hierarchy that have it. */
  readonly types: EntityInfo[];
  readonly stamp: Resolver<unknown> | undefined;
}

/** The stored value of each stamp, for one delete. */
export type Stamps = ReadonlyMap<Companion, unknown>;

export function companionsOf(filter: FilterDefinition, info: EntityInfo, mark: Property): Companion[] {
  const byColumn = new Map<string, Companion>();
  for (const member of familyOf(info)) {
    const { meta } = member;
    const stamps = stampsOf(filter, member);
    const timestamps = (meta.props as Property[]).filter(
      (property) => isUpdateTime(property) && property.name !== mark.name,
    );
    for (const property of [...stamps.keys(), ...timestamps]) {
      const holder = tableOf(meta, property);
      const id = `${holder.tableName}\0${property.fieldNames[0]}`;
      const companion = byColumn.get(id) ?? {
        filter,
        property,
        holder,
        types: [],
        stamp: stamps.get(property),
      };
      companion.types.push(member);
      byColumn.set(id, companion);
    }
  }
  return [...byColumn.values()];
}

/** A stamp that no entity has is a misspelt name, and would leave a gap in the record. */
export function checkStampsAreUsed(filter: FilterDefinition, entities: readonly EntityInfo[]): void {
  const bound = entities.filter(({ bindings }) => bindings.has(filter));
  const unused = Object.keys(filter.stamps ?? {}).find((path) =>
    bound.every(({ meta }) => !findProperty(meta, path)),
  );
  if (unused && bound.length > 0) {
    const fault = `neither this entity nor another of the filter has the stamp '${unused}'. Add the property.`;
    throw mistake('MISSING_PROPERTY', bound[0].meta, filter, fault);
  }
}

/** Asks each resolver once, before the first row changes. */
export async function resolveStamps(
  context: WriteContext,
  companions: readonly Companion[],
): Promise<Stamps> {
  const answers = new Map<Resolver<unknown>, unknown>();
  const stamps = new Map<Companion, unknown>();
  for (const companion of companions) {
    const { stamp } = companion;
    if (stamp && !answers.has(stamp)) {
      try {
        answers.set(stamp, await context.outside(() => stamp(context.visibility.states.context)));
      } catch (error) {
        throw fromApplication(error);
      }
    }
    if (stamp) {
      stamps.set(companion, storedValue(context, companion, answers.get(stamp)));
    }
  }
  return stamps;
}

function storedValue({ text, memory }: WriteContext, companion: Companion, given: unknown): unknown {
  const { property, holder, filter } = companion;
  if (given === undefined || given === null) {
    return null;
  }
  if (isToOne(property) && Utils.isEntity(given, true)) {
    return memory.keyOf(Reference.unwrapReference(given as Entity))[0];
  }
  const stored: unknown = property.customType?.convertToDatabaseValue(given, text.platform) ?? given;
  if (!text.isListable(stored) || (typeof stored === 'string' && stored.includes('\0'))) {
    const fault = `the stamp '${property.name}' gave a value that its column cannot hold.`;
    throw mistake('INVALID_PARAMETER', holder, filter, fault);
  }
  return stored;
}

function stampsOf(
  filter: FilterDefinition,
  { meta, bindings }: EntityInfo,
): Map<Property, Resolver<unknown>> {
  const stamps = new Map<Property, Resolver<unknown>>();
  for (const [path, stamp] of Object.entries(filter.stamps ?? {})) {
    const property = findProperty(meta, path);
    // The root of a single table lists its subtypes' properties as `inherited`.
    if (!property || property.inherited) {
      continue;
    }
    const hasRole = [...bindings.values()].some((other) => other.filter.role && other.source === property);
    if (!isOneColumn(property) || !property.nullable || !!property.targetKey || hasRole) {
      const fault = `the stamp '${path}' must be one nullable column, which no filter uses, so that a restore can clear it.`;
      throw mistake('INVALID_CONFIGURATION', meta, filter, fault);
    }
    stamps.set(property, stamp);
  }
  return stamps;
}

function isUpdateTime(property: Property): boolean {
  const { onUpdate, inherited, version, columnTypes } = property;
  return !!onUpdate && !inherited && !version && isOneColumn(property) && /^timestamp/i.test(columnTypes[0]);
}

function isOneColumn(property: Property): boolean {
  return isColumn(property) && property.fieldNames.length === 1 && property.persist !== false;
}
