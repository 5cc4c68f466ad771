import { NAMES, RANKS } from '../model/generate-rows.js';
import { entityOf, type Model, type Side, sidesOf, typesOf } from '../model/model.js';
import { keyColumns, type Row, type Rows, rowsOfType } from '../model/tables.js';
import type { Random } from '../random.js';
import type { Part, Where } from './steps.js';

/** What a program is generated for. */
export interface Setting {
  random: Random;
  model: Model;
  rows: Rows;
  hidesNothing: boolean;
}

export const nested = (path: string, value: unknown): Where =>
  path.split('.').reduceRight((inner, name) => ({ [name]: inner }), value) as Where;

export function anyType({ random, model }: Setting): string {
  const entity = random.pick(model.entities);
  return random.chance(35) ? random.pick(typesOf(entity)) : entity.name;
}

/** Early rows are likelier, since they are those of the tenant that most steps run as. */
export function anyRow({ random, model, rows }: Setting, type: string): Row | undefined {
  const all = rowsOfType(model, rows, type);
  return random.pick(random.chance(60) ? all.slice(0, Math.ceil(all.length * 0.4)) : all);
}

export function keyOf(model: Model, type: string, row: Row): unknown {
  const values = keyColumns(model, type).map((column) => row[column]);
  return values.length > 1 ? values : values[0];
}

export function columnCondition({ random }: Setting): Where {
  return random.pick<Where>([
    { name: random.pick(NAMES) },
    { name: null },
    { name: { $ne: null } },
    { name: { $in: NAMES.slice(1) } },
    { rank: { $gte: random.pick(RANKS) } },
    { rank: { $lte: random.pick(RANKS) } },
  ]);
}

export function condition(setting: Setting, type: string, depth = 2): Where {
  const { random, model } = setting;
  const side = random.pick(sidesOf(model, type).filter(({ targets }) => targets.length === 1));
  if (depth > 0 && random.chance(20)) {
    const parts = random.times(2, 2, () => condition(setting, type, depth - 1));
    return random.pick<Where>([{ $or: parts }, { $or: parts }, { $and: parts }, { $not: parts[0] }]);
  }
  if (depth === 0 || !side || random.chance(30)) {
    const isEmbedded = entityOf(model, type).info && random.chance(25);
    return isEmbedded ? { info: { note: random.pick(NAMES) } } : columnCondition(setting);
  }
  const [target] = side.targets;
  const inner = condition(setting, target, depth - 1);
  const row = anyRow(setting, target);
  const byKey = row ? keyOf(model, target, row) : null;
  const ofMany = [
    { $some: inner },
    { $none: inner },
    { $every: inner },
    { $none: {} },
    { $size: random.below(3) },
  ];
  return nested(
    side.path,
    random.pick([inner, inner, byKey, ...(side.isMany ? ofMany : [null, { $ne: null }])]),
  );
}

export function populatePaths(setting: Setting, type: string): string[] {
  const { random, model } = setting;
  const sidesFrom = (from: string, depth: number): Side[] => {
    const side = random.pick(sidesOf(model, from));
    if (!side) return [];
    const goesOn = depth > 1 && side.targets.length === 1 && random.chance(50);
    return [side, ...(goesOn ? sidesFrom(side.targets[0], depth - 1) : [])];
  };
  const paths = random.times(1, 3, () => sidesFrom(type, 3)).filter((sides) => sides.length > 0);
  const loaded = [type, ...paths.flat().flatMap(({ targets }) => targets)].map((one) => entityOf(model, one));
  // MikroORM leaves entities half loaded if one query asks both for their keys alone and for their rows.
  const mayTakeKeys = ({ isMany, targets }: Side) =>
    isMany && targets.every((target) => loaded.filter((one) => one === entityOf(model, target)).length === 1);
  // It may flush such keys as a change. Where the path leads back, only the library loads them, and that has no excuse.
  const leadsBack = (sides: Side[]) => sides.length > 2 && entityOf(model, sides[1].targets[0]) === loaded[0];
  const isLazy = (one: string) => entityOf(model, one).lazy;
  const ending = (sides: Side[]) => {
    if (mayTakeKeys(sides.at(-1)!) && random.chance(30) && !leadsBack(sides)) return ':ref';
    return sides.at(-1)!.targets.every(isLazy) && random.chance(50) ? '.name' : '';
  };
  const asText = (sides: Side[]) => sides.map(({ path }) => path).join('.') + ending(sides);
  // Where one query joins a table-per-type subtype's table several times, MikroORM reads each row's keys from the first.
  const mixesKeys = ({ relation: { owner }, isOwning }: Side) => {
    const entity = entityOf(model, owner);
    const isSubtype = entity.inheritance === 'table-per-type' && owner !== entity.name;
    return !isOwning && isSubtype && loaded.filter((one) => one === entity).length > 2;
  };
  // Going back along a primary key, it may make a second object for the row, which another one-to-one gets flushed.
  const doublesRow = ({ relation, isOwning }: Side, at: number, sides: Side[]) =>
    isOwning &&
    relation.primary &&
    sides[at + 1]?.relation === relation &&
    sidesOf(model, relation.owner).some(
      (other) => other.relation !== relation && other.relation.kind === '1:1' && other.relation.inverse,
    );
  const usable = paths.filter((sides) => !sides.some(mixesKeys) && !sides.some(doublesRow));
  return [...new Set(usable.map(asText)), ...(isLazy(type) && random.chance(50) ? ['name'] : [])];
}

export function anyPart({ random, model }: Setting): Part {
  const toOnes = model.relations.filter(({ kind }) => kind !== 'm:n').map(({ name }) => name);
  return {
    as: random.pick(['fields', 'fields', 'exclude']),
    names: ['name', 'rank', 'tenantId', 'deletedAt', ...toOnes].filter(() => random.chance(40)),
    whole: random.maybe(40, () => random.pick(['root', 'related'])),
  };
}

export function ordering(setting: Setting, type: string): Where {
  const { random, model } = setting;
  const own = { [random.pick(['name', 'rank'])]: random.pick(['asc', 'desc']) };
  const side = random.pick(
    sidesOf(model, type).filter(({ isMany, targets }) => !isMany && targets.length === 1),
  );
  return side && random.chance(65) ? nested(side.path, own) : own;
}
