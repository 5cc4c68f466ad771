import { type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import { knownEntity } from '../../../filters/src/model/known-entities.js';
import { fold, misconfigured } from './names.js';
import type { Fields, QueryOptions } from './options.js';
import { isCollection, isRelation, propertiesAlong } from './target.js';

/** A definition's `fields`, after the columns that its `allFields` adds. */
export function withAllFields(
  meta: EntityMetadata,
  { fields, allFields }: QueryOptions<object>,
): Fields<object> {
  if (!allFields) {
    return fields;
  }
  const filterColumns = knownEntity(meta.class)?.filterColumns;
  if (!filterColumns) {
    throw misconfigured(
      'allFields must know the columns of the global filters. Import GlobalFiltersModule or call attachGlobalFilters() first.',
    );
  }
  const except = allFields === true ? [] : allFields.except;
  for (const path of except) {
    const along = propertiesAlong(meta, path.split('.'));
    if (along.length < path.split('.').length || along.slice(0, -1).some(isRelation)) {
      throw misconfigured(
        `'${path}' in except is not a property of ${meta.className} or of its embeddables.`,
      );
    }
  }
  const pathsOf = (path: string, property: EntityProperty): string[] => {
    if (except.includes(path) || isConcealed(property)) {
      return [];
    }
    if (property.kind === ReferenceKind.EMBEDDED) {
      const members = property.array ? [] : Object.entries(property.embeddedProps);
      return members.flatMap(([name, member]) => pathsOf(`${path}.${name}`, member));
    }
    return hasOneColumn(property) && !filterColumns.has(property.fieldNames[0]) ? [path] : [];
  };
  const listed = new Set(Object.keys(fields).map(fold));
  const paths = Object.entries<EntityProperty>(meta.properties)
    .flatMap(([name, property]) => (property.embedded ? [] : pathsOf(name, property)))
    .filter((path) => !listed.has(fold(path)));
  return { ...Object.fromEntries(paths.map((path) => [path, true])), ...fields };
}

/** A filter would let a client guess what a response leaves out or masks. */
function isConcealed({ hidden, serializer }: EntityProperty): boolean {
  return Boolean(hidden) || serializer !== undefined;
}

function hasOneColumn(property: EntityProperty): boolean {
  const { formula, persist, embedded, userDefined, fieldNames } = property;
  // The members of a JSON embeddable are marked as neither persisted nor declared.
  const isStored = !formula && (embedded !== undefined || (persist !== false && userDefined !== false));
  const isInverse = property.kind === ReferenceKind.ONE_TO_ONE && !property.owner;
  return isStored && !isCollection(property) && !isInverse && fieldNames.length === 1;
}
