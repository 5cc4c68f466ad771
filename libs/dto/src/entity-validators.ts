import { type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import { plainToClassFromExist } from 'class-transformer';
import {
  getMetadataStorage,
  type MetadataStorage,
  registerDecorator,
  validate,
  type ValidationArguments,
  type ValidationError,
  ValidationTypes,
} from 'class-validator';
import { type DtoClass, isRelation } from './fields.js';
import { isObject } from './shape.js';

type Rule = ReturnType<MetadataStorage['getTargetValidationMetadatas']>[number];
type Condition = (object: object, value: unknown) => boolean;

/** With those of its ancestors, and of every group. */
export function rulesOf(target: object, name?: string): Rule[] {
  return getMetadataStorage()
    .getTargetValidationMetadatas(target as DtoClass, '', true, false)
    .filter(({ propertyName }) => name === undefined || propertyName === name);
}

/**
 * Gives a DTO's field the class-validator rules of the entity's property. They run only on a value that `fits` its
 * column, since they were written for an entity that holds such values.
 */
export function adoptRules(
  dto: DtoClass,
  meta: EntityMetadata,
  property: EntityProperty,
  fits: (value: unknown) => boolean,
): void {
  // A relation's rules are about entities, and a body has ids.
  if (isRelation(property)) {
    return;
  }
  const rules = rulesOf(meta.class, property.name);
  // Not copied as conditions: `@IsOptional()` would then switch off the column's own check too.
  const conditions = rules
    .filter(({ type }) => type === ValidationTypes.CONDITIONAL_VALIDATION)
    .map(({ constraints }) => constraints[0] as Condition);
  const applies: Condition = (object, value) =>
    fits(value) && conditions.every((holds) => holds(object, value));

  rules.forEach((rule) => copyRule(dto, rule, applies));
  if (property.kind === ReferenceKind.EMBEDDED) {
    if (hasRules(property)) {
      checkInside(dto, property.name, applies, (value) => embeddedProblems(property, value, property.name));
    }
  } else if (validatesNested(meta, property.name)) {
    checkInside(dto, property.name, applies, (value) =>
      nestedProblems(meta, property.name, value, property.name),
    );
  }
}

function copyRule(dto: DtoClass, rule: Rule, applies: Condition): void {
  const { propertyName, each, message, groups, always } = rule;
  const { validateIf } = rule as { validateIf?: Condition };
  for (const constraint of getMetadataStorage().getTargetValidatorConstraints(rule.constraintCls)) {
    registerDecorator({
      name: constraint.name,
      target: dto,
      propertyName,
      async: constraint.async,
      constraints: rule.constraints,
      options: { each, message, groups, always, context: rule.context as unknown },
      validator: {
        // `instance` is read late, since it may come from Nest's container.
        validate: (value: unknown, args: ValidationArguments) =>
          !applies(args.object, args.value) ||
          (validateIf && !validateIf(args.object, args.value)) ||
          constraint.instance.validate(value, args),
        defaultMessage: (args) => constraint.instance.defaultMessage?.(args) ?? '',
      },
    });
  }
}

function checkInside(
  dto: DtoClass,
  propertyName: string,
  applies: Condition,
  problemsOf: (value: unknown) => Promise<string[]>,
): void {
  const found = new WeakMap<object, string[]>();
  registerDecorator({
    name: 'entityValidators',
    target: dto,
    propertyName,
    async: true,
    options: { always: true },
    validator: {
      async validate(value: unknown, { object }: ValidationArguments) {
        const problems = value != null && applies(object, value) ? await problemsOf(value) : [];
        found.set(object, problems);
        return problems.length === 0;
      },
      defaultMessage: ({ object }: ValidationArguments) => found.get(object)?.join('; ') ?? '',
    },
  });
}

/** A validator is not told the pipe's groups, so inside a value only the rules without a group run. */
const INSIDE = { forbidUnknownValues: false, strictGroups: true };

function hasRules({ targetMeta, kind }: EntityProperty): boolean {
  return (
    kind === ReferenceKind.EMBEDDED &&
    !!targetMeta &&
    (rulesOf(targetMeta.class).length > 0 || targetMeta.props.some(hasRules))
  );
}

async function embeddedProblems(property: EntityProperty, value: unknown, path: string): Promise<string[]> {
  const { targetMeta } = property;
  if (Array.isArray(value)) {
    for (const [index, item] of value.entries()) {
      const problems = await embeddedProblems(property, item, `${path}.${index}`);
      if (problems.length > 0) {
        return problems;
      }
    }
  }
  if (!targetMeta || !isObject(value)) {
    return [];
  }
  const errors = await validate(Object.assign(blankOf(targetMeta), value), {
    ...INSIDE,
    skipUndefinedProperties: true,
  });
  const problems = messagesOf(
    errors.filter((error) => value[error.property] !== undefined),
    path,
  );
  for (const [name, member] of Object.entries(property.embeddedProps)) {
    if (member.kind === ReferenceKind.EMBEDDED) {
      problems.push(...(await embeddedProblems(member, value[name], `${path}.${name}`)));
    } else if (value[name] != null && validatesNested(targetMeta, name)) {
      problems.push(...(await nestedProblems(targetMeta, name, value[name], `${path}.${name}`)));
    }
  }
  return problems;
}

/** For `@ValidateNested()` on a JSON column, whose class only the owner's `@Type()` knows. */
async function nestedProblems(
  owner: EntityMetadata,
  name: string,
  value: unknown,
  path: string,
): Promise<string[]> {
  const typed = plainToClassFromExist(blankOf(owner), { [name]: value })[name];
  for (const [index, item] of [typed].flat().entries()) {
    const place = Array.isArray(typed) ? `${path}.${index}` : path;
    const problems = isObject(item)
      ? messagesOf(await validate(item, INSIDE), place)
      : [`${place} must be an object`];
    if (problems.length > 0) {
      return problems;
    }
  }
  return [];
}

function validatesNested(owner: EntityMetadata, name: string): boolean {
  return rulesOf(owner.class, name).some(({ type }) => type === ValidationTypes.NESTED_VALIDATION);
}

/** An instance for class-validator to find the rules by, without the constructor's defaults. */
function blankOf(meta: EntityMetadata): Record<string, unknown> {
  return Object.create(meta.prototype as object) as Record<string, unknown>;
}

function messagesOf(errors: readonly ValidationError[], path: string): string[] {
  return errors.flatMap(({ property, constraints = {}, children = [] }) => [
    ...Object.values(constraints).map((message) => `${path}.${message}`),
    ...messagesOf(children, `${path}.${property}`),
  ]);
}
