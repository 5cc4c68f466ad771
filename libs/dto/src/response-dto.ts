import {
  type Collection,
  type EntityName,
  type EntityProperty,
  helper,
  Reference,
  ReferenceKind,
  ScalarReference,
  Utils,
} from '@mikro-orm/core';
import { Derivation, derivationOf } from './derivation.js';
import type { Key, NestedDtos, NoNestedDtos, ResponseBody, ResponseOptions } from './dto-types.js';
import { type DtoClass, type Field, isInverse, isRelation, isToMany } from './fields.js';
import { serialize, serializeRelation } from './serializers.js';

export interface ResponseDtoClass<T, Body> {
  new (): Body;
  /** The property paths that `from` reads, for MikroORM's `fields` option. */
  readonly fields: readonly string[];
  /** The relations that `from` reads, for MikroORM's `populate` option. */
  readonly populate: readonly string[];
  /** Loads nothing: what is not loaded is left out. */
  from<Dto>(this: new () => Dto, entity: T): Dto;
  from(entity: T): Body;
  fromMany<Dto>(this: new () => Dto, entities: Iterable<T>): Dto[];
}

type Row = Record<string, unknown>;
type Mapper = DtoClass & Pick<ResponseDtoClass<object, object>, 'fields' | 'populate' | 'from'>;

/** A base class for what a client sees of an entity. */
export function ResponseDto<
  T extends object,
  Include extends Key<T> = never,
  Excluded extends Key<T> = never,
  Nested extends NestedDtos<T> = NoNestedDtos,
>(
  entity: EntityName<T>,
  options: ResponseOptions<Include, Excluded, Nested> = {},
): ResponseDtoClass<T, ResponseBody<T, NoInfer<Include>, NoInfer<Excluded>, NoInfer<Nested>>> {
  class Base {
    static get fields(): string[] {
      return pathsOf(this, 'fields');
    }

    static get populate(): string[] {
      return pathsOf(this, 'populate');
    }

    static from(source: Row): object {
      return map(this, source);
    }

    static fromMany(sources: Iterable<Row>): object[] {
      return Array.from(sources, (source) => this.from(source));
    }
  }
  new Derivation('ResponseDto', entity, options).serve(Base);
  return Base as never;
}

// What is being mapped or listed right now. Not an argument, since a subclass's `from` would not pass it on.
const mapping: { dto: DtoClass; entity: object }[] = [];
const listing: DtoClass[] = [];

function within<Step, Result>(path: Step[], step: Step, work: () => Result): Result {
  path.push(step);
  try {
    return work();
  } finally {
    path.pop();
  }
}

function map(dto: DtoClass, entity: Row): object {
  const derivation = derivationOf(dto) as Derivation;
  const result = new dto() as Row;
  within(mapping, { dto, entity }, () => {
    for (const [name, field] of derivation.fields) {
      const value = isRelation(field.property)
        ? showRelation(derivation, field, entity)
        : showValue(field, entity);
      if (value !== undefined) {
        result[name] = value;
      }
    }
  });
  for (const name of redeclaredIn(dto, derivation)) {
    const property = derivation.meta?.properties[name];
    const value = valueOf(entity, name);
    result[name] = property?.serializer && value !== undefined ? serialize(property, entity[name]) : value;
  }
  return result;
}

/** The entity's columns that a subclass documents itself, as it must for JSON. Only a serializer changes them. */
function redeclaredIn(dto: DtoClass, { fields, meta }: Derivation): string[] {
  const keys = Reflect.getMetadata('swagger/apiModelPropertiesArray', dto.prototype as object) as
    string[] | undefined;
  return (keys ?? [])
    .map((key) => key.slice(1))
    .filter((name) => {
      const property = meta?.properties[name];
      return !fields.has(name) && property?.kind === ReferenceKind.SCALAR && !property.hidden;
    });
}

function valueOf(entity: Row, name: string): unknown {
  const value = entity[name];
  return value instanceof ScalarReference ? value.unwrap() : value;
}

/** An undefined property is empty, as after an insert that did not name it, unless a query left it out. */
function emptyOrUnloaded(entity: Row, property: EntityProperty): null | undefined {
  const { name } = property;
  if (entity[name] === null || !Utils.isEntity(entity) || helper(entity).__loadedProperties.has(name)) {
    return null;
  }
  return property.lazy || isInverse(property) || isPartial(entity) ? undefined : null;
}

/** MikroORM keeps no flag for it: a query's options show on its root entities, and on others only the gaps. */
function isPartial(entity: Row): boolean {
  const { __meta: meta, __initialized: initialized, __serializationContext: context } = helper(entity);
  const isGap = ({ name, kind, nullable, lazy, embedded, persist, defaultRaw }: EntityProperty): boolean =>
    kind === ReferenceKind.SCALAR &&
    !nullable &&
    !lazy &&
    !embedded &&
    persist !== false &&
    !defaultRaw &&
    entity[name] === undefined;
  return (
    !initialized || context.fields?.has('*') === false || !!context.exclude?.length || meta.props.some(isGap)
  );
}

function showValue(field: Field, entity: Row): unknown {
  const { property, shape } = field;
  const value = valueOf(entity, property.name);
  if (field.serialize) {
    const isEmpty = property.nullable && value === undefined && emptyOrUnloaded(entity, property) === null;
    return isEmpty
      ? field.serialize(null)
      : value === undefined
        ? undefined
        : field.serialize(entity[property.name]);
  }
  if (value === undefined) {
    return shape.schema.nullable ? emptyOrUnloaded(entity, property) : undefined;
  }
  return value === null ? null : shape.show(value);
}

function showRelation(derivation: Derivation, field: Field, entity: Row): unknown {
  const { property, shape } = field;
  const value = entity[property.name];
  const many = isToMany(property);
  if (value == null) {
    const empty = many ? undefined : emptyOrUnloaded(entity, property);
    return field.serialize && empty === null ? field.serialize(null) : empty;
  }
  if (field.serialize) {
    return serializeRelation(property, value);
  }
  if (many && !(value as Collection<object>).isInitialized()) {
    return undefined;
  }
  const targets = many ? (value as Collection<object>).getItems(false) : [Reference.unwrapReference(value)];
  if (!field.nested) {
    const ids = targets.map(idOf);
    return shape.show(many ? ids : ids[0]);
  }
  const dto = derivation.nestedDto(field) as Mapper;
  const isRepeat = (target: object): boolean =>
    mapping.some((step) => step.dto === dto && step.entity === target);
  // A list with some items missing would pass for the whole, so it is all or nothing.
  if (targets.some((target) => !helper(target).__initialized || isRepeat(target))) {
    return undefined;
  }
  const shown = targets.map((target) => dto.from(target));
  return many ? shown : shown[0];
}

function idOf(target: unknown): unknown {
  const entity = Reference.unwrapReference(target as Row);
  return Utils.isEntity<Row>(entity) ? idOf(entity[helper(entity).__meta.primaryKeys[0]]) : target;
}

function pathsOf(dto: DtoClass, option: 'fields' | 'populate'): string[] {
  const derivation = derivationOf(dto) as Derivation;
  const paths = within(listing, dto, () =>
    [...derivation.fields.values()].flatMap((field): string[] => {
      const { property } = field;
      const { name } = property;
      // A serializer may read any column of the related entity.
      if (field.serialize && isRelation(property) && !property.mapToPk) {
        return [option === 'fields' ? `${name}.*` : name];
      }
      if (!field.nested && !isToMany(property) && !isInverse(property)) {
        const isRead = option === 'fields' ? property.persist !== false || property.formula : property.lazy;
        return isRead ? [name] : [];
      }
      const nested = field.nested && (derivation.nestedDto(field) as Mapper);
      // A query cannot follow a cycle, so it ends before a DTO comes round again.
      if (nested && listing.includes(nested)) {
        return [];
      }
      const keys = option === 'fields' ? (property.targetMeta?.primaryKeys ?? []) : [];
      const inner = (nested ? nested[option] : keys).map((path) => `${name}.${path}`);
      return option === 'fields' ? inner : [name, ...inner];
    }),
  );
  return option === 'fields' ? [...paths, ...redeclaredIn(dto, derivation)] : paths;
}
