import { registerDecorator, ValidateIf, type ValidationArguments } from 'class-validator';
import { type Derivation, derivationOf } from './derivation.js';
import { rulesOf } from './entity-validators.js';
import { type DtoClass, mistake } from './fields.js';
import { isGarbled, NOT_UTF8 } from './json-shape.js';

/** class-validator has no rules for a whole object, so that one hangs on a property that no body has. */
const WHOLE_BODY = '(body)';
/** The rule that checks a field against its column. */
export const MATCHES_ENTITY = 'matchesEntity';
/** Whatever `groups` the pipe has. */
export const always = { always: true };

/** False for a subclass's own field, and where it has replaced the derived validators. */
export function isCheckedByColumn(dto: object, name: string): boolean {
  return rulesOf(dto, name).some((rule) => rule.name === MATCHES_ENTITY);
}

/** Refuses what no field's own rules would: a field that the DTO lacks, and garbled text in a subclass's field. */
export function checkWholeBody(base: DtoClass, derivation: Derivation, decorated: ReadonlySet<string>): void {
  const problemOf = ({ object }: ValidationArguments): string | undefined => {
    const rules = rulesOf(object.constructor);
    const isDeclared = (name: string): boolean =>
      decorated.has(name)
        ? derivation.fields.has(name)
        : name !== WHOLE_BODY && rules.some(({ propertyName }) => propertyName === name);
    // The pipe sets `constructor` on a body that is no object, and refuses that body itself.
    const given = Object.entries(object).filter(
      ([, value]) => value !== undefined && value !== object.constructor,
    );
    // `whitelist` strips undeclared fields before this runs. Without it they would reach the handler.
    const stranger = given.find(([name]) => !isDeclared(name));
    if (stranger) {
      return `property ${stranger[0]} should not exist`;
    }
    const garbled = given.find(
      ([name, value]) => isGarbled(value) && !isCheckedByColumn(object.constructor, name),
    );
    return garbled && `${garbled[0]} ${NOT_UTF8}`;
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
      validate: (_, args: ValidationArguments) => problemOf(args) === undefined,
      defaultMessage: (args: ValidationArguments) => problemOf(args) ?? '',
    },
  });
}
