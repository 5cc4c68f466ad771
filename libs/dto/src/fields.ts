import { type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import { GlobalFilterError } from '../../filters/src/definition/global-filter.error.js';
import { scalarShape } from './scalar-shapes.js';
import { serialize } from './serializers.js';
import { ANY, checked, isObject, listOf, type Member, objectOf, orNull, type Shape } from './shape.js';

export type Kind = 'CreateDto' | 'UpdateDto' | 'ResponseDto';
export type DtoClass = new () => object;

export interface Selection {
  readonly include?: readonly string[];
  readonly exclude?: readonly string[];
  readonly nested?: Readonly<Record<string, (() => DtoClass) | undefined>>;
  readonly serializedName?: boolean;
  readonly entityValidators?: boolean;
}

export interface Field extends Member {
  readonly property: EntityProperty;
  readonly nested?: () => DtoClass;
  /** A new entity has a value for it even if the body has none. */
  readonly defaulted: boolean;
}

export interface Source {
  readonly kind: Kind;
  readonly meta: EntityMetadata;
  readonly filterColumns: ReadonlySet<string>;
  /** The application's exclusions. */
  readonly excluded: ReadonlySet<string>;
  readonly selection: Selection;
  /** Told the path of each `hidden` property that a request could set, and that no option names. */
  readonly onHidden: (path: string) => void;
}

export function mistake(kind: Kind, entity: string, fault: string): GlobalFilterError {
  return new GlobalFilterError('INVALID_CONFIGURATION', `${kind}(${entity}): ${fault}`, { entity });
}

export function isToMany({ kind }: EntityProperty): boolean {
  return kind === ReferenceKind.ONE_TO_MANY || kind === ReferenceKind.MANY_TO_MANY;
}

export function isRelation({ kind }: EntityProperty): boolean {
  return kind !== ReferenceKind.SCALAR && kind !== ReferenceKind.EMBEDDED;
}

export function isInverse(property: EntityProperty): boolean {
  return isRelation(property) && !!property.mappedBy;
}

/** Chooses a DTO's properties and works out the shape of each. The keys are the names in JSON. */
export function deriveFields(source: Source): Map<string, Field> {
  const { kind, meta, selection } = source;
  const { include, exclude = [], nested = {} } = selection;
  const fail = (fault: string): never => {
    throw mistake(kind, meta.className, fault);
  };
  // Without the flattened members of embeddables, and what the root of a table lists for its subclasses.
  const properties = meta.props.filter((property) => !property.embedded && !property.inherited);
  for (const name of [...(include ?? []), ...exclude, ...Object.keys(nested)]) {
    // The type of a DTO also lists a class's unmapped members, so they can be excluded.
    if (!hasPath(properties, name) && !isUnmapped(meta, name, exclude)) {
      fail(`the entity has no property '${name}'.`);
    }
  }
  for (const path of include ?? []) {
    if (!include?.includes(path.split('.')[0])) {
      fail(`'${path}' is in \`include\`, so '${path.split('.')[0]}' must be too.`);
    }
  }
  const fields: Field[] = [];
  for (const property of properties.filter(({ name }) => !exclude.includes(name))) {
    const { name } = property;
    const dto = Object.hasOwn(nested, name) ? nested[name] : undefined;
    const named = !!dto || !!include?.includes(name);
    const refusal = refusalOf(source, property, !!dto);
    if (named && refusal) {
      fail(`'${name}' cannot be included, as it is ${refusal}.`);
    }
    if (dto && (!isRelation(property) || property.mapToPk)) {
      fail(`'${name}' is not a relation to an entity, so it cannot have a nested DTO.`);
    }
    if (named || (!include && !refusal && isListedByDefault(source, property))) {
      const member = memberOf(source, meta, property, name, !!dto);
      const defaulted = kind === 'CreateDto' && hasDefault(meta, property);
      fields.push({ ...member, property, nested: dto, defaulted });
    }
  }
  const names = fields.map(({ shownAs, property }) => shownAs ?? property.name);
  refuseSameNames(source, names);
  return new Map(fields.map((field, index) => [names[index], field]));
}

function refuseSameNames({ kind, meta }: Source, names: readonly string[]): void {
  const twice = names.find((name, index) => names.indexOf(name) < index);
  if (twice !== undefined) {
    throw mistake(
      kind,
      meta.className,
      `\`serializedName\` gives two properties the name '${twice}'. Exclude one.`,
    );
  }
}

/** A path such as `login.hash` names a member of an embeddable. */
function hasPath(properties: readonly EntityProperty[], path: string): boolean {
  const [first, ...rest] = path.split('.');
  const start = properties.find(({ name }) => name === first);
  return !!rest.reduce<EntityProperty | undefined>((parent, name) => parent?.embeddedProps?.[name], start);
}

function isUnmapped(meta: EntityMetadata, name: string, exclude: readonly string[]): boolean {
  return exclude.includes(name) && (name in meta.prototype || name in blank(meta));
}

function isListedByDefault(source: Source, property: EntityProperty): boolean {
  return (
    !isToMany(property) &&
    property.userDefined !== false &&
    !source.excluded.has(property.name) &&
    !isFilterColumn(source, property)
  );
}

/** By column, since a relation and a scalar can map the same one. */
function isFilterColumn({ filterColumns }: Source, property: EntityProperty): boolean {
  const hasColumns = !isToMany(property) && !isInverse(property) && !property.object;
  return hasColumns && !!property.fieldNames?.some((column) => filterColumns.has(column));
}

function holdsFilterColumn(source: Source, property: EntityProperty): boolean {
  return Object.values(property.embeddedProps ?? {}).some(
    (member) => isFilterColumn(source, member) || holdsFilterColumn(source, member),
  );
}

/** Why no option can put the property into this kind of DTO. */
function refusalOf(source: Source, property: EntityProperty, isNested = false): string | undefined {
  const { kind, meta } = source;
  if (kind === 'ResponseDto') {
    return property.hidden ? 'hidden' : undefined;
  }
  const reasons = {
    'a column of the tenant or soft-delete filter': isFilterColumn(source, property),
    'the version': property.version,
    'a generated key': property.autoincrement || (property.primary && hasDefault(meta, property)),
    'the primary key': property.primary && kind === 'UpdateDto',
    'the discriminator': property.name === meta.root.discriminatorColumn,
    computed: property.persist === false || property.formula || property.generated,
    'the inverse side of a relation': !isNested && isInverse(property) && !isManyToMany(property),
  };
  return Object.entries(reasons).find(([, applies]) => applies)?.[0];
}

function isManyToMany({ kind }: EntityProperty): boolean {
  return kind === ReferenceKind.MANY_TO_MANY;
}

const blanks = new WeakMap<EntityMetadata, Record<string, unknown>>();

/** Metadata misses initializers such as `randomUUID()`. MikroORM's discovery also makes an instance to look. */
function blank(meta: EntityMetadata): Record<string, unknown> {
  if (!blanks.has(meta)) {
    try {
      blanks.set(meta, new (meta.class as new () => Record<string, unknown>)());
    } catch {
      blanks.set(meta, {});
    }
  }
  return blanks.get(meta) ?? {};
}

function hasDefault(owner: EntityMetadata, property: EntityProperty): boolean {
  const initial = blank(owner)[property.embedded?.[1] ?? property.name];
  return property.default != null || !!property.defaultRaw || !!property.onCreate || initial != null;
}

function memberOf(
  source: Source,
  owner: EntityMetadata,
  property: EntityProperty,
  path: string,
  isNested = false,
): Member {
  const { kind, selection } = source;
  // The columns of a nullable embeddable are all nullable, so ask the embeddable's own declaration.
  const declared = (property.embedded && owner.properties[property.embedded[1]]) ?? property;
  const { nullable } = declared;
  const shownAs = selection.serializedName ? declared.serializedName : undefined;
  if (kind === 'ResponseDto' && declared.serializer && !isNested) {
    return {
      shape: orNull(checked(ANY, 'any value', () => true)),
      required: !isRelation(property) && !property.lazy,
      serialize: (value) => serialize(declared, value),
      shownAs,
    };
  }
  const bare = isNested
    ? checked({ type: 'object' }, 'an object', isObject)
    : shapeOf(source, property, path, !!nullable);
  const shape = isToMany(property) ? listOf(bare, { unique: !isNested }) : bare;
  if (kind === 'ResponseDto') {
    // A filter can hide the target of any to-one.
    const mayBeNull = isRelation(property) ? !isToMany(property) : nullable;
    const mayBeUnloaded = isNested || isToMany(property) || isInverse(property) || property.lazy;
    return { shape: mayBeNull ? orNull(shape) : shape, required: !mayBeUnloaded, shownAs };
  }
  if (declared.hidden && !isNested && !selection.include?.includes(path)) {
    source.onHidden(path);
  }
  const clearable = nullable && !isToMany(property) && !holdsFilterColumn(source, property);
  const accepted = clearable ? orNull(shape) : shape;
  if (kind === 'UpdateDto') {
    return { shape: accepted, required: false };
  }
  return {
    shape: withDefault(accepted, property.default),
    required: !nullable && !isToMany(property) && !hasDefault(owner, property),
  };
}

/** A default may also be SQL, which is no value to document. */
function withDefault(shape: Shape, value: unknown): Shape {
  if (value == null || shape.verbatim) {
    return shape;
  }
  const problems: string[] = [];
  const parsed = shape.read(value, '', problems);
  return problems.length > 0 ? shape : { ...shape, schema: { ...shape.schema, default: shape.show(parsed) } };
}

function shapeOf(source: Source, property: EntityProperty, path: string, nullable: boolean): Shape {
  const shape =
    property.kind === ReferenceKind.EMBEDDED
      ? embeddedShape(source, property, path, nullable)
      : isRelation(property)
        ? idShape(property)
        : scalarShape(property);
  if (!shape) {
    const type = property.customType?.constructor.name ?? property.type;
    throw mistake(
      source.kind,
      source.meta.className,
      `cannot derive '${path}' of type ${type}. Put '${path.split('.')[0]}' in \`exclude\` and, if the DTO ` +
        'needs it, declare it in the subclass with decorators of its own.',
    );
  }
  return shape;
}

function idShape({ targetMeta, polymorphic, targetKey }: EntityProperty): Shape | undefined {
  const [key, ...others] = targetMeta?.getPrimaryProps() ?? [];
  if (!key || others.length > 0 || polymorphic || targetKey) {
    return undefined;
  }
  return isRelation(key) ? idShape(key) : scalarShape(key);
}

function embeddedShape(
  source: Source,
  property: EntityProperty,
  path: string,
  nullable: boolean,
): Shape | undefined {
  const { targetMeta, array } = property;
  if (!targetMeta || targetMeta.polymorphs || targetMeta.discriminatorColumn) {
    return undefined;
  }
  // An update can be partial only where there is always one value to merge it into.
  const inner: Source =
    source.kind === 'UpdateDto' && (nullable || array) ? { ...source, kind: 'CreateDto' } : source;
  const members = new Map<string, Member>();
  for (const [name, member] of Object.entries(property.embeddedProps)) {
    if (source.selection.exclude?.includes(`${path}.${name}`)) {
      continue;
    }
    // The flattened members of a JSON embeddable all look computed.
    const declared = (targetMeta.properties[name] as EntityProperty | undefined) ?? member;
    if (isRelation(member) && !isFilterColumn(source, member)) {
      return undefined;
    }
    if (!declared.embedded && !refusalOf(source, declared) && !isFilterColumn(source, member)) {
      members.set(name, memberOf(inner, targetMeta, member, `${path}.${name}`));
    }
  }
  refuseSameNames(
    source,
    [...members].map(([name, { shownAs }]) => shownAs ?? name),
  );
  return array ? listOf(objectOf(members)) : objectOf(members);
}
