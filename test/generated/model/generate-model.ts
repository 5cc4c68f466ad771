import type { Random } from '../random.js';
import { type Entity, entityOf, type Model, type Relation, typesOf } from './model.js';

const NAMES = ['Ant', 'Bee', 'Cat', 'Dog', 'Elk'];
const RELATION_NAMES = 'alpha bravo coral dune ember fjord gamma hazel ivory juno kappa lima'.split(' ');

export function generateModel(random: Random): Model {
  const model: Model = { entities: [], relations: [] };
  random.times(2, NAMES.length, (index) => addEntity(random, model, NAMES[index]));
  random.times(model.entities.length, model.entities.length + 3, () => addRelation(random, model));
  return model;
}

function addEntity(random: Random, model: Model, name: string): void {
  const flag = (percent: number) => random.maybe(percent, () => true);
  const entity: Entity = {
    name,
    key: random.pick(['integer', 'integer', 'integer', 'uuid', 'text', 'composite']),
    tenancy: random.pick(['column', 'column', 'column', 'shared', 'embedded', undefined]),
    mark: random.pick(['timestamp', 'timestamp', 'boolean', undefined, undefined]),
    ranked: flag(25),
    inheritance: random.maybe(30, () => random.pick(['single-table', 'table-per-type'])),
    info: random.maybe(35, () => random.pick(['inline', 'inline', 'json'])),
    lazy: flag(15),
    schema: random.maybe(20, () => 'annex'),
  };
  if (entity.inheritance && entity.mark) entity.markOnSubtype = flag(35);
  if (entity.tenancy === 'column' && random.chance(15)) entity.key = 'tenant';

  const parent = random.pick(model.entities);
  if (parent && random.chance(45)) {
    const primary = !['composite', 'tenant'].includes(parent.key) ? flag(40) : undefined;
    const through = parent.tenancy && entity.key !== 'tenant' ? flag(65) : undefined;
    if (primary) entity.key = 'foreign';
    if (through) entity.tenancy = 'through';
    model.relations.push({
      name: RELATION_NAMES[model.relations.length],
      kind: primary ? '1:1' : 'm:1',
      owner: name,
      targets: [parent.name],
      inverse: flag(70),
      required: true,
      cascade: true,
      primary,
      through,
    });
  }
  model.entities.push(entity);
}

function addRelation(random: Random, model: Model): void {
  const flag = (percent: number) => random.maybe(percent, () => true);
  const typeIn = (entity: Entity) => (random.chance(30) ? random.pick(typesOf(entity)) : entity.name);
  const [from, to] = [random.pick(model.entities), random.pick(model.entities)];
  const relation: Relation = {
    name: RELATION_NAMES[model.relations.length],
    kind: random.pick(['m:1', 'm:1', 'm:1', '1:1', 'm:n', 'm:n']),
    owner: typeIn(from),
    targets: [typeIn(to)],
    inverse: flag(70),
  };
  model.relations.push(relation);

  // The targets of a polymorphic relation share its key column.
  const alike = model.entities.filter(({ key, inheritance }) => key === 'integer' && !inheritance);
  if (relation.kind !== '1:1' && alike.length > 1 && random.chance(25)) {
    relation.targets = alike.slice(-2).map(({ name }) => name);
    if (relation.kind === 'm:n') relation.inverse = undefined;
  } else if (relation.kind === 'm:n') {
    relation.pivot = random.maybe(45, () => random.pick(['entity', 'filtered']));
    if (relation.pivot === 'filtered' && !from.tenancy) relation.pivot = 'entity';
    // The boot refuses a pivot entity without a tenant between rows that may both be shared.
    if (relation.pivot && mayBeShared(model, from) && mayBeShared(model, to)) relation.pivot = 'filtered';
  } else if (relation.kind === 'm:1' && from.info === 'inline' && hasSimpleKey(to) && random.chance(50)) {
    Object.assign(relation, { owner: from.name, embedded: true, inverse: undefined });
  } else {
    // Required and eager relations lead to earlier entities only, so that they form no cycle.
    const leadsBack = model.entities.indexOf(entityOf(model, to.name)) < model.entities.indexOf(from);
    if (leadsBack && relation.kind === 'm:1' && relation.targets[0] === to.name) relation.required = flag(50);
    if (leadsBack) relation.eager = flag(15);
    relation.cascade = relation.required ?? flag(30);
  }
  // Within a table-per-type hierarchy, MikroORM reads the key of such an inverse side from the wrong table.
  if (relation.kind === '1:1' && from === to && from.inheritance === 'table-per-type')
    relation.inverse = undefined;
  if (relation.kind !== 'm:n') relation.ref = flag(30);
}

function mayBeShared(model: Model, { name, tenancy }: Entity): boolean {
  const parent = model.relations.find(({ through, owner }) => through && owner === name)?.targets[0];
  return parent ? mayBeShared(model, entityOf(model, parent)) : tenancy === 'shared';
}

/** MikroORM reads a composite foreign key in an embeddable as its first part, repeated. */
const hasSimpleKey = ({ key }: Entity) => key !== 'composite' && key !== 'tenant';
