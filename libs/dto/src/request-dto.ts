import { type EntityName, PlainObject } from '@mikro-orm/core';
import { Transform, Type } from 'class-transformer';
import {
  getMetadataStorage,
  registerDecorator,
  ValidateIf,
  ValidateNested,
  type ValidationArguments,
} from 'class-validator';
import { Derivation, derivationOf } from './derivation.js';
import type { CreateBody, DtoOptions, Key, NestedDtos, NoNestedDtos, UpdateBody } from './dto-types.js';
import { type DtoClass, type Field, type Kind, mistake, type Selection } from './fields.js';

/** A base class for the body that creates an entity. */
export function CreateDto<
  T extends object,
  Include extends Key<T> = never,
  Excluded extends Key<T> = never,
  Nested extends NestedDtos<T> = NoNestedDtos,
>(
  entity: EntityName<T>,
  options: DtoOptions<Include, Excluded, Nested> = {},
): new () => CreateBody<T, NoInfer<Include>, NoInfer<Excluded>, NoInfer<Nested>> {
  return requestDto('CreateDto', entity, options) as never;
}

/** A base class for the body that changes an entity. An absent field is left alone, and null clears a nullable one. */
export function UpdateDto<
  T extends object,
  Include extends Key<T> = never,
  Excluded extends Key<T> = never,
  Nested extends NestedDtos<T> = NoNestedDtos,
>(
  entity: EntityName<T>,
  options: DtoOptions<Include, Excluded, Nested> = {},
): new () => UpdateBody<T, NoInfer<Include>, NoInfer<Excluded>, NoInfer<Nested>> {
  return requestDto('UpdateDto', entity, options) as never;
}

/** class-validator has no rules for a whole object, so that one hangs on a property that no body has. */
const WHOLE_BODY = '(body)';
/** Whatever `groups` the pipe has. */
const always = { always: true };

function requestDto(kind: Kind, entity: EntityName, selection: Selection): DtoClass {
  // So that `em.create` and `em.assign` read a nested instance as data, not as a key.
  class Base extends PlainObject {}
  const decorated = new Set<string>();
  const derivation: Derivation = new Derivation(kind, entity, selection, (fields) => {
    for (const [name, field] of [...fields].filter(([name]) => !decorated.has(name))) {
      decorated.add(name);
      validateField(Base, derivation, name, field);
    }
  });
  refuseOtherFields(Base, derivation, decorated);
  derivation.serve(Base);
  return Base;
}

function validateField(base: DtoClass, derivation: Derivation, name: string, first: Field): void {
  const prototype = base.prototype as object;
  const read = (value: unknown): { parsed: unknown; problems: string[] } => {
    const problems: string[] = [];
    return { parsed: derivation.fields.get(name)?.shape.read(value, name, problems), problems };
  };

  // A condition, so that a field stays optional or nullable when a subclass replaces its validators.
  ValidateIf((_, value) => {
    const field = derivation.fields.get(name);
    return !!field && (value === undefined ? field.required : value !== null || !field.shape.schema.nullable);
  }, always)(prototype, name);
  registerDecorator({
    name: 'matchesEntity',
    target: base,
    propertyName: name,
    options: always,
    validator: {
      validate: (value) => read(value).problems.length === 0,
      defaultMessage: (args) => read(args?.value).problems.join('; '),
    },
  });

  if (first.nested) {
    Type(() => derivation.nestedDto(first))(prototype, name);
    ValidateNested(always)(prototype, name);
    return;
  }
  Transform(
    ({ value, obj }: { value: unknown; obj: Record<string, unknown> }) => {
      const { parsed, problems } = read(value);
      if (problems.length > 0 || parsed === undefined || parsed === value) {
        return value;
      }
      // Without `transform`, the pipe hands on the plain body, whose dates and bigints must be converted too.
      Reflect.set(obj, name, parsed);
      return parsed;
    },
    { toClassOnly: true },
  )(prototype, name);
}

/** `whitelist` strips undeclared fields before this runs. Without it they would reach the handler. */
function refuseOtherFields(base: DtoClass, derivation: Derivation, decorated: ReadonlySet<string>): void {
  const strangersIn = ({ object }: ValidationArguments): string[] => {
    const rules = getMetadataStorage().getTargetValidationMetadatas(object.constructor, '', true, false);
    const isDeclared = (name: string): boolean =>
      decorated.has(name)
        ? derivation.fields.has(name)
        : name !== WHOLE_BODY && rules.some(({ propertyName }) => propertyName === name);
    return (
      Object.entries(object)
        // The pipe sets `constructor` on a body that is no object, and refuses that body itself.
        .filter(([name, value]) => value !== undefined && value !== object.constructor && !isDeclared(name))
        .map(([name]) => name)
    );
  };

  // Conditions always run, even on a copy of the rules that a mapped type has made optional.
  ValidateIf((object: object) => {
    if (derivationOf(object.constructor) !== derivation) {
      const fault = 'a mapped type cannot copy its fields. Use UpdateDto, `include` and `exclude`.';
      throw mistake(derivation.kind, derivation.entityName, fault);
    }
    // Throws until the fields are known.
    return !!derivation.fields;
  }, always)(base.prototype as object, WHOLE_BODY);
  registerDecorator({
    // The one kind of rule that `skipMissingProperties` does not skip.
    name: 'isDefined',
    target: base,
    propertyName: WHOLE_BODY,
    options: always,
    validator: {
      validate: (_, args: ValidationArguments) => strangersIn(args).length === 0,
      defaultMessage: (args: ValidationArguments) => `property ${strangersIn(args)[0]} should not exist`,
    },
  });
}
