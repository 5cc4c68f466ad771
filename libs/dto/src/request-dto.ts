import { type EntityName, PlainObject } from '@mikro-orm/core';
import { Transform, Type } from 'class-transformer';
import { registerDecorator, ValidateIf, ValidateNested } from 'class-validator';
import { typeNeedingInstance } from './custom-shape.js';
import { Derivation } from './derivation.js';
import type { CreateBody, NestedDtos, NoNestedDtos, Path, RequestOptions, UpdateBody } from './dto-types.js';
import { adoptRules } from './entity-validators.js';
import { type DtoClass, type Field, type Kind, mistake, type Selection } from './fields.js';
import { always, checkWholeBody, isCheckedByColumn, MATCHES_ENTITY } from './whole-body.js';

/** A base class for the body that creates an entity. */
export function CreateDto<
  T extends object,
  Include extends Path<T> = never,
  Excluded extends Path<T> = never,
  Nested extends NestedDtos<T> = NoNestedDtos,
>(
  entity: EntityName<T>,
  options: RequestOptions<Include, Excluded, Nested> = {},
): new () => CreateBody<T, NoInfer<Include>, NoInfer<Excluded>, NoInfer<Nested>> {
  return requestDto('CreateDto', entity, options) as never;
}

/** A base class for the body that changes an entity. An absent field is left alone, and null clears a nullable one. */
export function UpdateDto<
  T extends object,
  Include extends Path<T> = never,
  Excluded extends Path<T> = never,
  Nested extends NestedDtos<T> = NoNestedDtos,
>(
  entity: EntityName<T>,
  options: RequestOptions<Include, Excluded, Nested> = {},
): new () => UpdateBody<T, NoInfer<Include>, NoInfer<Excluded>, NoInfer<Nested>> {
  return requestDto('UpdateDto', entity, options) as never;
}

function requestDto(kind: Kind, entity: EntityName, selection: Selection): DtoClass {
  // class-transformer does not tell a `Transform` which subclass it is filling.
  let filling: object;
  // So that `em.create` and `em.assign` read a nested instance as data, not as a key.
  class Base extends PlainObject {
    constructor() {
      super();
      filling = new.target;
    }
  }
  const decorated = new Set<string>();
  const derivation: Derivation = new Derivation(kind, entity, selection, (fields, meta) => {
    for (const [name, field] of [...fields].filter(([name]) => !decorated.has(name))) {
      decorated.add(name);
      validateField(Base, derivation, name, !!selection.entityValidators);
      if (field.nested) {
        Type(() => derivation.nestedDto(field))(Base.prototype, name);
        ValidateNested(always)(Base.prototype, name);
      } else {
        convertField(Base, derivation, name, () => filling);
      }
      if (selection.entityValidators) {
        adoptRules(Base, meta, field.property, (value) => problemsOf(derivation, name, value).length === 0);
      }
    }
  });
  checkWholeBody(Base, derivation, decorated);
  derivation.serve(Base);
  return Base;
}

function isRightlyEmpty({ required, shape }: Field, value: unknown): boolean {
  return value === undefined ? !required : value === null && !!shape.schema.nullable;
}

function problemsOf(derivation: Derivation, name: string, value: unknown): string[] {
  const field = derivation.fields.get(name);
  const problems: string[] = [];
  if (field && !isRightlyEmpty(field, value)) {
    field.shape.read(value, name, problems);
  }
  return problems;
}

function validateField(base: DtoClass, derivation: Derivation, name: string, hasEntityRules: boolean): void {
  // A condition, so that a field stays optional or nullable when a subclass replaces its validators.
  ValidateIf((object: object, value) => {
    const field = derivation.fields.get(name);
    if (!field || !isRightlyEmpty(field, value)) {
      return !!field;
    }
    // The entity's rules may refuse an empty value that the column allows.
    const leavesEmpty = value === null || (derivation.kind === 'CreateDto' && !field.defaulted);
    return hasEntityRules && leavesEmpty && !field.nested && isCheckedByColumn(object.constructor, name);
  }, always)(base.prototype as object, name);
  registerDecorator({
    name: MATCHES_ENTITY,
    target: base,
    propertyName: name,
    options: always,
    validator: {
      validate: (value) => problemsOf(derivation, name, value).length === 0,
      defaultMessage: (args) => problemsOf(derivation, name, args?.value).join('; '),
    },
  });
}

function convertField(base: DtoClass, derivation: Derivation, name: string, subclass: () => object): void {
  const prototype = base.prototype as object;
  const shapeOf = (): Field['shape'] | undefined => derivation.fields.get(name)?.shape;
  Transform(
    ({ value, obj }: { value: unknown; obj: Record<string, unknown> }) => {
      const shape = shapeOf();
      // A subclass's `@Type()` or `@IsNumber()` has its own idea of the value.
      const isOwn = (): boolean => !isCheckedByColumn(subclass(), name);
      const given = shape?.verbatim && !isOwn() ? obj[name] : value;
      const problems: string[] = [];
      const parsed = shape?.read(given, name, problems);
      if (problems.length > 0 || parsed === undefined || parsed === given) {
        return given;
      }
      if ([given].flat().some((item) => typeof item === 'number') && isOwn()) {
        return given;
      }
      // Without `transform`, the pipe hands on the plain body, whose dates and bigints must be converted too.
      Reflect.set(obj, name, parsed);
      return parsed;
    },
    { toClassOnly: true },
  )(prototype, name);

  if (shapeOf()?.verbatim) {
    // With options such as `whitelist` and without `transform`, the pipe hands on a plain copy.
    Transform(
      ({ value }: { value: unknown }) => {
        const type = typeNeedingInstance(value);
        if (type) {
          const fault = `${type} cannot store a plain copy of '${name}'. Give the ValidationPipe \`transform: true\`.`;
          throw mistake(derivation.kind, derivation.entityName, fault);
        }
        return value;
      },
      { toPlainOnly: true },
    )(prototype, name);
  }
}
