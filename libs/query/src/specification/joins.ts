import { type EntityMetadata, ReferenceKind, Utils } from '@mikro-orm/core';
import type { Condition, Path } from '../condition.js';
import { propertyOf } from './field.js';

/** One `select` of a statement. Paths through the same to-one relation share its join. */
interface Select {
  readonly own: number;
  readonly joined: Set<string>;
  /** Where subqueries are attached. All that are at one place make one join. */
  readonly attached: Set<string>;
}

interface Place {
  readonly meta: EntityMetadata | undefined;
  readonly select: Select;
  /** The to-one relations that lead here from the select's own table. */
  readonly route: string;
}

/** How many tables a statement reads, with those of its subqueries. */
export function countTables(meta: EntityMetadata, condition: Condition, paths: readonly Path[] = []): number {
  return selectsOf(meta, condition, paths).reduce((sum, { own, joined }) => sum + own + joined.size, 0);
}

/**
 * How much work the statement is to plan, where a condition on a many-to-many is 1. The work doubles with each
 * table of a `select`, until at 8 PostgreSQL stops trying every order. A join that only `paths`
 * need stays an outer one, which costs less. bench/planning.ts checks these weights.
 */
export function planningCost(meta: EntityMetadata, condition: Condition, paths: readonly Path[]): number {
  const outerJoins = countTables(meta, condition, paths) - countTables(meta, condition);
  const costs = selectsOf(meta, condition, [])
    .map(({ own, joined, attached }) => own + joined.size + attached.size)
    .map((tables) => (tables > 8 ? 32 * (tables - 7) : 2 ** Math.max(tables - 3, 0)));
  return costs.reduce((sum, cost) => sum + cost) + outerJoins * (4 + costs[0]);
}

function selectsOf(meta: EntityMetadata, condition: Condition, paths: readonly Path[]): Select[] {
  const selects: Select[] = [];
  const open = (from: EntityMetadata | undefined, own: number, parent?: Place): Place => {
    const select = { own, joined: new Set<string>(), attached: new Set<string>() };
    selects.push(select);
    parent?.select.attached.add(parent.route);
    return { meta: from, select, route: '' };
  };
  const step = (place: Place, name: string, isLast = false): Place => {
    const { kind, targetMeta, owner } = propertyOf(place.meta, name) ?? {};
    if (kind === ReferenceKind.ONE_TO_MANY || kind === ReferenceKind.MANY_TO_MANY) {
      return open(targetMeta, kind === ReferenceKind.ONE_TO_MANY ? 2 : 3, place);
    }
    const route = `${place.route}.${name}`;
    if (
      kind === ReferenceKind.MANY_TO_ONE ? !isLast : kind === ReferenceKind.ONE_TO_ONE && !(isLast && owner)
    ) {
      place.select.joined.add(route);
    }
    return { ...place, meta: targetMeta, route };
  };
  const follow = (from: Place, path: Path, isValue = true): Place =>
    path.reduce((place, name, index) => step(place, name, isValue && index === path.length - 1), from);
  const visitOrm = (where: unknown, place: Place): void => {
    if (Array.isArray(where) || Utils.isPlainObject(where)) {
      for (const [key, inner] of Object.entries(where as object)) {
        visitOrm(inner, /^[$\d]/.test(key) ? place : step(place, key));
      }
    }
  };
  const visit = (part: Condition, place: Place): void => {
    switch (part.kind) {
      case 'and':
      case 'or':
        return part.conditions.forEach((inner) => visit(inner, place));
      case 'not':
        return visit(part.condition, place);
      case 'compare':
        return void follow(place, part.path);
      case 'compareFields': {
        const isOneTable = part.path.slice(0, -1).join() === part.other.slice(0, -1).join();
        const from = isOneTable ? place : open(place.meta, 1, place);
        return [part.path, part.other].forEach((path) => follow(from, path));
      }
      case 'orm':
        return visitOrm(part.where, open(place.meta, 1, place));
      case 'top':
        return visit(part.condition, open(place.meta, 1, place));
      default:
        return visit(part.condition, follow(place, part.path, false));
    }
  };
  const root = open(meta, 1);
  visit(condition, root);
  paths.forEach((path) => follow(root, path));
  return selects;
}
