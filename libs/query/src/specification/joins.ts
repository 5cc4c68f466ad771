import { type EntityMetadata, ReferenceKind, Utils } from '@mikro-orm/core';
import type { Condition, Path } from '../condition.js';
import { propertyOf } from './field.js';

/** One `select` of a statement. Paths through the same to-one relation share its join. */
class Select {
  readonly joined = new Set<string>();
  constructor(readonly own: number) {}
}

interface Place {
  readonly meta: EntityMetadata | undefined;
  readonly select: Select;
  /** The to-one relations that lead here from the select's own table. */
  readonly route: string;
}

/** How many tables each `select` reads: the statement's own first, and then its subqueries. */
export function countTables(
  meta: EntityMetadata,
  condition: Condition,
  paths: readonly Path[] = [],
): number[] {
  const selects: Select[] = [];
  const open = (from: EntityMetadata | undefined, tables: number): Place => {
    const select = new Select(tables);
    selects.push(select);
    return { meta: from, select, route: '' };
  };
  const step = (place: Place, name: string, isLast = false): Place => {
    const { kind, targetMeta, owner } = propertyOf(place.meta, name) ?? {};
    if (kind === ReferenceKind.ONE_TO_MANY || kind === ReferenceKind.MANY_TO_MANY) {
      return open(targetMeta, kind === ReferenceKind.ONE_TO_MANY ? 2 : 3);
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
        const from = isOneTable ? place : open(place.meta, 1);
        return [part.path, part.other].forEach((path) => follow(from, path));
      }
      case 'orm':
        return visitOrm(part.where, open(place.meta, 1));
      case 'top':
        return visit(part.condition, open(place.meta, 1));
      default:
        return visit(part.condition, follow(place, part.path, false));
    }
  };
  const root = open(meta, 1);
  visit(condition, root);
  paths.forEach((path) => follow(root, path));
  return selects.map(({ own, joined }) => own + joined.size);
}
