import { type EntityMetadata, type EntityName, EntitySchema } from '@mikro-orm/core';
import { GlobalFilterError } from '../../filters/src/definition/global-filter.error.js';
import { type KnownEntity, knownEntity, onEntitiesKnown } from '../../filters/src/model/known-entities.js';
import type { Exclusions } from './dto-types.js';
import {
  deriveFields,
  type DtoClass,
  type Field,
  isToMany,
  type Kind,
  mistake,
  type Selection,
} from './fields.js';

const exclusions = { request: new Set<string>(), response: new Set<string>() };
const derivations = new Map<object, Derivation>();

onEntitiesKnown(() => derivations.forEach((derivation) => derivation.refresh()));

/** Leaves these properties out of every DTO of the process that does not include them by name. */
export function excludeFromDtos({ request = [], response = [] }: Exclusions): void {
  request.forEach((name) => exclusions.request.add(name));
  response.forEach((name) => exclusions.response.add(name));
  derivations.forEach((derivation) => derivation.refresh(true));
}

/** The fields of one DTO class, which is declared before they can be known. */
export class Derivation {
  private known?: KnownEntity;
  private derived?: ReadonlyMap<string, Field>;

  constructor(
    readonly kind: Kind,
    private readonly entity: EntityName,
    private readonly selection: Selection,
    private readonly onDerived?: (fields: ReadonlyMap<string, Field>, meta: EntityMetadata) => void,
  ) {
    if (!entity) {
      throw mistake(kind, String(entity), 'that is no entity. Look for a circular import.');
    }
  }

  /** Names the class, documents it, and derives its fields now or when the filters are attached. */
  serve(base: DtoClass): void {
    Object.defineProperty(base, 'name', { value: this.kind.replace('Dto', `${this.entityName}Dto`) });
    const describe = (caller: unknown): object => (caller === base ? this.describe() : {});
    // Swagger's hook for its compiler plugin: it reads it for a document, and puts a subclass's decorators
    // on top. Those decorators also call it, through the subclass, long before the ORM starts.
    Object.defineProperty(base, '_OPENAPI_METADATA_FACTORY', {
      writable: true,
      value(this: unknown) {
        return describe(this);
      },
    });
    this.refresh();
    derivations.set(base, this);
  }

  get entityName(): string {
    return EntitySchema.is(this.entity) ? this.entity.meta.className : this.entity.name;
  }

  get fields(): ReadonlyMap<string, Field> {
    if (!this.derived) {
      throw new GlobalFilterError(
        'NOT_ATTACHED',
        `${this.kind}(${this.entityName}) was used before an ORM with that entity had its filters. Import ` +
          'GlobalFiltersModule or call attachGlobalFilters() first. PartialType, PickType and OmitType ' +
          'read a class too early: use UpdateDto, `include` and `exclude`.',
        { entity: this.entityName },
      );
    }
    return this.derived;
  }

  get meta(): EntityMetadata | undefined {
    return this.known?.meta;
  }

  refresh(force = false): void {
    const { entity, kind } = this;
    const known = knownEntity(EntitySchema.is(entity) ? entity.meta.class : entity);
    if (known && (force || known !== this.known)) {
      this.known = known;
      // So that a failure leaves the class refusing, not working from older fields.
      this.derived = undefined;
      const excluded = exclusions[kind === 'ResponseDto' ? 'response' : 'request'];
      const hidden: string[] = [];
      const onHidden = (path: string): void => void hidden.push(path);
      const fields = deriveFields({ ...known, kind, excluded, selection: this.selection, onHidden });
      this.reportHidden(known, hidden);
      this.derived = fields;
      this.onDerived?.(fields, known.meta);
    }
  }

  private reportHidden({ hazards }: KnownEntity, paths: readonly string[]): void {
    if (paths.length > 0) {
      const fault =
        `a client can set the hidden ${paths.map((path) => `'${path}'`).join(', ')}. ` +
        'Name each in `exclude`, or in `include` if a client may set it.';
      hazards.report(mistake(this.kind, this.entityName, fault), `${this.kind}(${this.entityName})`);
    }
  }

  /** Checked at use, because the class may be declared later than this one. */
  nestedDto({ nested, property }: Field): DtoClass {
    const dto = nested?.();
    const inner = derivationOf(dto);
    const kind = this.kind === 'ResponseDto' ? 'ResponseDto' : 'CreateDto';
    if (!dto || inner?.kind !== kind || inner.meta?.root.class !== property.targetMeta?.root.class) {
      const fault = `the nested DTO of '${property.name}' must extend ${kind}(${property.targetMeta?.className}).`;
      throw mistake(this.kind, this.entityName, fault);
    }
    return dto;
  }

  private describe(): object {
    return Object.fromEntries(
      [...this.fields].map(([name, field]): [string, object] => {
        const {
          required,
          shape: { schema },
        } = field;
        if (field.nested) {
          const type = (): DtoClass => this.nestedDto(field);
          return [name, { type, required, isArray: isToMany(field.property), nullable: schema.nullable }];
        }
        if (!schema.type) {
          // Swagger needs a type, and drops it again beside `oneOf`.
          return [name, { ...schema, type: 'object', required }];
        }
        return [name, schema.required ? { ...schema, selfRequired: required } : { ...schema, required }];
      }),
    );
  }
}

export function derivationOf(dto: unknown): Derivation | undefined {
  return typeof dto === 'function'
    ? (derivations.get(dto) ?? derivationOf(Object.getPrototypeOf(dto)))
    : undefined;
}
