/** Every entity has a unique `label`, by which results are compared, and a nullable `name` and `rank`. */
export interface Entity {
  name: string;
  /** `tenant` is a composite key with the tenant in it, and `foreign` is a relation with `primary`. */
  key: 'integer' | 'uuid' | 'text' | 'composite' | 'tenant' | 'foreign';
  /** `through` goes by the relation that says so. `embedded` keeps the column in an embeddable. */
  tenancy?: 'column' | 'shared' | 'embedded' | 'through';
  mark?: 'timestamp' | 'boolean';
  /** Has the custom filter on `rank`. */
  ranked?: true;
  /** Makes it the abstract root of `Big<name>` and `Small<name>`. */
  inheritance?: 'single-table' | 'table-per-type';
  /** Only the big subtype is soft-deletable. */
  markOnSubtype?: true;
  /** An embeddable `info`, with a `note`. */
  info?: 'inline' | 'json';
  /** Its `name` is a lazy scalar. */
  lazy?: true;
  schema?: string;
}

export interface Relation {
  name: string;
  kind: 'm:1' | '1:1' | 'm:n';
  /** An entity or a subtype, as are the targets. */
  owner: string;
  /** Several make it polymorphic. */
  targets: string[];
  /** The targets have its other side, `<name>Of`. */
  inverse?: true;
  required?: true;
  primary?: true;
  through?: true;
  cascade?: true;
  ref?: true;
  eager?: true;
  /** Is declared in the owner's `info`. */
  embedded?: true;
  /** A `filtered` pivot entity has a tenant and a mark of its own. */
  pivot?: 'entity' | 'filtered';
}

export interface Model {
  entities: Entity[];
  relations: Relation[];
}

/** One direction of a relation. */
export interface Side {
  /** With a dot if it is embedded. */
  path: string;
  relation: Relation;
  targets: string[];
  isMany: boolean;
  isOwning: boolean;
}

export const subtypesOf = ({ name, inheritance }: Entity) =>
  inheritance ? [`Big${name}`, `Small${name}`] : [];

export const typesOf = (entity: Entity) => [entity.name, ...subtypesOf(entity)];

export function entityOf({ entities }: Model, type: string): Entity {
  const entity = entities.find((one) => typesOf(one).includes(type));
  if (!entity) throw new Error(`The model has no ${type}.`);
  return entity;
}

export const pathOf = ({ name, embedded }: Relation) => (embedded ? `info.${name}` : name);

/** The relations of a type, inherited ones included. */
export function sidesOf(model: Model, type: string): Side[] {
  const lineage = [type, entityOf(model, type).name];
  return model.relations.flatMap((relation): Side[] => {
    const { name, kind, owner, targets, inverse } = relation;
    const owning = { path: pathOf(relation), relation, targets, isMany: kind === 'm:n', isOwning: true };
    const other = { path: `${name}Of`, relation, targets: [owner], isMany: kind !== '1:1', isOwning: false };
    return [
      ...(lineage.includes(owner) ? [owning] : []),
      ...(inverse && targets.some((target) => lineage.includes(target)) ? [other] : []),
    ];
  });
}
