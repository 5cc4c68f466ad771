import { EntitySchema, type MetadataStorage, ReferenceKind } from '@mikro-orm/core';
import { classChain, type Declaration, declaredOn } from '../definition/declarations.js';
import type { EntityType, FilterDefinition, FilterTarget } from '../definition/define-filter.js';
import type { FilterRegistry } from '../definition/filter-registry.js';
import { GlobalFilterError, type GlobalFilterErrorCode } from '../definition/global-filter.error.js';
import { holdsForeignKey, isGeneratedPivot } from './relations.js';
import type { Meta, Property } from './types.js';

/** One filter on one entity. */
export interface Binding {
  readonly filter: FilterDefinition;
  readonly meta: Meta;
  readonly target: FilterTarget;
  /** The property that the filter reads, where it names one. Never set beside `through`. */
  readonly property?: Property;
  readonly through?: Property;
  /** Whichever of the two is set. */
  readonly source?: Property;
  /** A row whose tenant is null is every tenant's to read. */
  readonly sharedRows?: boolean;
  /** A pivot entity got it from one of its ends, and not by a declaration. */
  readonly implied?: boolean;
}

export function mistake(
  code: GlobalFilterErrorCode,
  meta: Meta,
  filter: FilterDefinition,
  message: string,
): GlobalFilterError {
  return new GlobalFilterError(code, `Filter '${filter.name}' on ${meta.className}: ${message}`, {
    entity: meta.className,
    filter: filter.name,
  });
}

/** The entity's class and all that it extends, nearest first. */
export function lineageOf(meta: Meta, metadata: MetadataStorage): object[] {
  const parent = meta.extends && metadata.find(meta.extends);
  const declared = parent && parent !== meta ? lineageOf(parent, metadata) : [];
  return [...new Set([...classChain(meta.class), ...declared])];
}

export function isListed(entity: EntityType, lineage: readonly object[]): boolean {
  const listed: unknown = EntitySchema.is(entity) ? entity.meta.class : entity;
  return lineage.some((entityClass) => entityClass === listed);
}

export function bindEntity(meta: Meta, lineage: readonly object[], registry: FilterRegistry): Binding[] {
  const declarations = lineage.flatMap((entityClass) => {
    const own = declaredOn(entityClass);
    for (const { name } of own) {
      const filter = registry.get(name, meta.className);
      if (own.filter((other) => other.name === name).length > 1) {
        throw mistake('DUPLICATE_FILTER', meta, filter, 'one class names it twice. Keep one decorator.');
      }
    }
    return own;
  });
  return registry.all().flatMap((filter) => {
    const declaration = declarations.find(({ name }) => name === filter.name);
    if (isOptedOut(filter, lineage)) {
      return [];
    }
    const isShared = !!filter.sharedRows?.some((entity) => isListed(entity, lineage));
    if (declaration || isShared || isSelected(filter, meta, lineage)) {
      const binding = bind(filter, meta, declaration);
      return [isShared || declaration?.sharedRows ? withSharedRows(binding) : binding];
    }
    refuseForgottenTenant(filter, meta);
    return [];
  });
}

export function isOptedOut({ name, except }: FilterDefinition, lineage: readonly object[]): boolean {
  const nearest = lineage.flatMap(declaredOn).find((declaration) => declaration.name === name);
  return !!nearest?.optOut || !!except?.some((entity) => isListed(entity, lineage));
}

export function bindThrough(filter: FilterDefinition, meta: Meta, through: Property): Binding {
  return { filter, meta, target: { property: '', propertyMeta: undefined }, through, source: through };
}

function isSelected({ entities }: FilterDefinition, meta: Meta, lineage: readonly object[]): boolean {
  return typeof entities === 'function'
    ? !isGeneratedPivot(meta) && entities(meta)
    : (entities?.some((entity) => isListed(entity, lineage)) ?? false);
}

function refuseForgottenTenant(filter: FilterDefinition, meta: Meta): void {
  const property = filter.role === 'tenant' ? findProperty(meta, filter.property ?? '') : undefined;
  // The root of a single table lists its subclasses' properties as `inherited`.
  if (property && !property.inherited && !meta.abstract) {
    throw mistake(
      'UNDECLARED_ENTITY',
      meta,
      filter,
      `the entity has '${property.name}' but is not filtered. Add @GlobalFilter('${filter.name}') or, if ` +
        `all tenants share it, @WithoutGlobalFilter('${filter.name}'). Without decorators, use \`entities\` or \`except\`.`,
    );
  }
}

function bind(filter: FilterDefinition, meta: Meta, declaration: Declaration | undefined): Binding {
  const path = declaration?.through ?? declaration?.property ?? filter.property;
  const property = path === undefined ? undefined : findProperty(meta, path);
  if (path !== undefined && !property) {
    throw mistake(
      'MISSING_PROPERTY',
      meta,
      filter,
      `the entity has no property '${path}'. Add it, or name another with { property } or { through }.`,
    );
  }
  if (property && declaration?.through !== undefined) {
    if (!holdsForeignKey(property) || !isColumn(property)) {
      const fault = `'${property.name}' must be a many-to-one, or the owning side of a one-to-one.`;
      throw mistake('INVALID_CONFIGURATION', meta, filter, fault);
    }
    return bindThrough(filter, meta, property);
  }
  if (property && filter.role && !(isColumn(property) && property.fieldNames.length === 1)) {
    throw mistake('INVALID_CONFIGURATION', meta, filter, `'${path}' must be one column of its own.`);
  }
  const target = { property: property?.name ?? '', propertyMeta: property };
  return { filter, meta, target, property, source: property };
}

function withSharedRows(binding: Binding): Binding {
  const { filter, meta, property } = binding;
  if (filter.role !== 'tenant' || !property?.nullable) {
    const fault =
      "`sharedRows` is for a tenant filter on a nullable column. A `through` entity shares its parent's.";
    throw mistake('INVALID_CONFIGURATION', meta, filter, fault);
  }
  // MikroORM's default for a nullable key is `set null`.
  if (
    holdsForeignKey(property) &&
    property.createForeignKeyConstraint &&
    (property.deleteRule ?? 'set null').startsWith('set ')
  ) {
    const fault = `deleting a tenant would empty '${property.name}', and so share its rows with all others. Give it deleteRule: 'no action' or 'cascade'.`;
    throw mistake('INVALID_CONFIGURATION', meta, filter, fault);
  }
  return { ...binding, sharedRows: true };
}

/** Whether the property is stored in columns of the entity's table, rather than computed or inside JSON. */
export function isColumn(property: Property): boolean {
  const stored = property.kind === ReferenceKind.SCALAR || holdsForeignKey(property);
  return stored && !property.formula && !property.object && property.fieldNames.length > 0;
}

export function findProperty(meta: Meta, path: string): Property | undefined {
  const [first = '', ...rest] = path.split('.');
  return rest.reduce<Property | undefined>(
    (parent, name) => parent?.embeddedProps?.[name] as Property | undefined,
    Object.hasOwn(meta.properties, first) ? meta.properties[first] : undefined,
  );
}
