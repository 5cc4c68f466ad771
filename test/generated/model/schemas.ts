import { EntitySchema } from '@mikro-orm/core';
import { type Entity, entityOf, type Model, type Relation, subtypesOf } from './model.js';
import { pivotTable, tableName } from './tables.js';

export type Classes = Record<string, any>;

const MARKS = {
  timestamp: { type: 'datetime', nullable: true, length: 3 },
  boolean: { type: 'boolean', default: false },
};

export const pivotClassName = ({ name }: Relation) => `${name[0].toUpperCase()}${name.slice(1)}Link`;

/** New classes and schemas for one ORM. `tenantDefault` stands in for the stamp where there are no filters. */
export function defineSchemas(model: Model, tenantDefault?: string) {
  const classes: Classes = {};
  const options: Record<string, any> = {};
  const tenantId = { type: 'text', ...(tenantDefault && { default: tenantDefault }) };

  // An entity without a schema takes that of the entity which a query starts from.
  const schemaOf = ({ schema }: Entity) =>
    schema ?? (model.entities.some((one) => one.schema) ? 'public' : undefined);

  function define(name: string, properties: object, more: object = {}, parent: any = Object): void {
    classes[name] =
      parent === Object ? { [name]: class {} }[name] : { [name]: class extends parent {} }[name];
    options[name] = { class: classes[name], properties, ...more };
  }

  function embed(owner: string, property: string, properties: object, more: object): void {
    const name = `${owner}_${property}`;
    define(name, properties, { embeddable: true });
    options[owner].properties[property] = { kind: 'embedded', entity: () => classes[name], ...more };
  }

  function addEntity(entity: Entity): void {
    const { name, key, tenancy, mark, inheritance, info } = entity;
    const schema = schemaOf(entity);
    const properties = {
      ...((tenancy === 'column' || tenancy === 'shared') && {
        tenantId: { ...tenantId, primary: key === 'tenant', nullable: tenancy === 'shared' },
      }),
      ...(key !== 'foreign' && {
        id: { type: key === 'uuid' || key === 'text' ? key : 'integer', primary: true, autoincrement: false },
      }),
      ...(key === 'composite' && { part: { type: 'text', primary: true } }),
      label: { type: 'text' },
      name: { type: 'text', nullable: true, lazy: !!entity.lazy },
      rank: { type: 'integer', nullable: true },
    };
    const isSingle = inheritance === 'single-table';
    define(name, properties, {
      schema,
      tableName: tableName(name),
      abstract: !!inheritance,
      ...(inheritance && (isSingle ? { discriminatorColumn: 'kind' } : { inheritance: 'tpt' })),
    });
    for (const subtype of subtypesOf(entity)) {
      const own = isSingle ? { discriminatorValue: subtype } : { tableName: tableName(subtype) };
      const size = { size: { type: 'integer', nullable: true } };
      define(
        subtype,
        subtype.startsWith('Big') ? size : {},
        { extends: classes[name], schema, ...own },
        classes[name],
      );
    }
    if (mark) options[entity.markOnSubtype ? `Big${name}` : name].properties.deletedAt = { ...MARKS[mark] };
    if (info) embed(name, 'info', { note: { type: 'text' } }, { object: info === 'json' });
    if (tenancy === 'embedded') embed(name, 'home', { tenantId: { ...tenantId } }, { prefix: false });
  }

  function pivotOptions(relation: Relation): object {
    const { name, foreignKeys } = pivotTable(model, relation);
    const schema = schemaOf(entityOf(model, relation.owner));
    const [joinColumns, inverseJoinColumns] = foreignKeys.map(({ columns }) => columns);
    if (relation.targets.length > 1) return { pivotTable: name, discriminator: 'target', joinColumns };
    if (!relation.pivot) return { pivotTable: name, joinColumns, inverseJoinColumns };
    const end = (type: string) => ({
      kind: 'm:1',
      entity: () => classes[type],
      primary: true,
      deleteRule: 'cascade',
    });
    const own = relation.pivot === 'filtered' && {
      tenantId: { ...tenantId },
      deletedAt: { ...MARKS.timestamp },
    };
    const ends = { source: end(relation.owner), target: end(relation.targets[0]) };
    define(pivotClassName(relation), { ...ends, ...own }, { tableName: name, schema });
    return { pivotEntity: () => classes[pivotClassName(relation)] };
  }

  function addRelation(relation: Relation): void {
    const { name, kind, owner, targets, inverse, primary, ref, eager } = relation;
    const isPolymorphic = targets.length > 1;
    const toOne = {
      nullable: !relation.required,
      ...(!isPolymorphic && { deleteRule: relation.cascade ? 'cascade' : 'set null' }),
      ...(primary && { primary }),
      ...(ref && { ref }),
      ...(eager && { eager }),
    };
    options[relation.embedded ? `${entityOf(model, owner).name}_info` : owner].properties[name] = {
      kind,
      entity: () => (isPolymorphic ? targets.map((type) => classes[type]) : classes[targets[0]]),
      ...(kind !== 'm:1' && { owner: true }),
      ...(inverse && !isPolymorphic && { inversedBy: `${name}Of` }),
      ...(kind === 'm:n' ? pivotOptions(relation) : toOne),
    };
    for (const target of inverse ? targets : []) {
      options[target].properties[`${name}Of`] = {
        kind: kind === 'm:1' ? '1:m' : kind,
        entity: () => classes[owner],
        mappedBy: name,
        ...(kind === '1:1' && { nullable: true }),
      };
    }
  }

  model.entities.forEach(addEntity);
  model.relations.forEach(addRelation);
  return { classes, schemas: Object.values(options).map((one) => new EntitySchema(one)) };
}
