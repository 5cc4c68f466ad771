import { type Model, typesOf } from './model/model.js';
import { mended, tablesOf } from './model/tables.js';
import type { Step } from './program/steps.js';
import type { Case } from './trial.js';

/** Parts of a step that are kept whole, since a step without them would be another mistake. */
const WHOLE = ['do', 'type', 'key', 'path', 'alias', 'label', 'table', 'how', 'as', 'tenants', 'set', 'on'];
const NEEDED = [...WHOLE, 'steps', 'scope', 'rows', 'items'];

/** Each way to leave one thing out of a part of a program, the biggest first. */
function* smaller(value: any, name = ''): Generator<any> {
  if (name === 'populate' && typeof value === 'string' && /\.(?<!info\.)/.test(value)) {
    yield value.replace(/\.(info\.)?[^.]+$/, '');
  }
  if (!value || typeof value !== 'object' || WHOLE.includes(name)) return;
  if (Array.isArray(value)) {
    for (const at of value.length > 1 || name === 'steps' ? value.keys() : []) yield value.toSpliced(at, 1);
    for (const [at, item] of value.entries()) {
      if (item?.steps) yield value.toSpliced(at, 1, ...item.steps);
      if (name !== 'rows') for (const less of smaller(item, name)) yield value.with(at, less);
    }
    return;
  }
  yield* value.$or ?? value.$and ?? (value.$not ? [value.$not] : []);
  const isCondition = !('do' in value || 'alias' in value || 'tenants' in value || 'as' in value);
  for (const [key, inner] of Object.entries(value)) {
    if (inner !== undefined && !isCondition && !NEEDED.includes(key)) yield { ...value, [key]: undefined };
    for (const less of smaller(inner, key)) yield { ...value, [key]: less };
  }
}

function* smallerModels({ entities, relations }: Model, program: Step[]): Generator<Model> {
  const text = JSON.stringify(program).toLowerCase();
  const isUsed = (name: string) => new RegExp(`(\\b|big|small|_)${name.toLowerCase()}`).test(text);
  for (const entity of entities.filter(({ name }) => !isUsed(name))) {
    const touching = relations.filter(({ owner, targets }) =>
      [owner, ...targets].some((type) => typesOf(entity).includes(type)),
    );
    if (
      touching.some(
        ({ name, owner, primary, through }) =>
          isUsed(name) || ((primary ?? through) && owner !== entity.name),
      )
    )
      continue;
    yield {
      entities: entities.filter((one) => one !== entity),
      relations: relations.filter((one) => !touching.includes(one)),
    };
  }
  for (const [at, relation] of relations.entries()) {
    if (!isUsed(relation.name) && !relation.primary && !relation.through)
      yield { entities, relations: relations.toSpliced(at, 1) };
  }
  for (const [at, relation] of relations.entries()) {
    for (const option of ['inverse', 'eager', 'ref', 'pivot'] as const) {
      if (relation[option])
        yield { entities, relations: relations.with(at, { ...relation, [option]: undefined }) };
    }
  }
  for (const [at, entity] of entities.entries()) {
    for (const option of ['schema', 'lazy', 'ranked', 'info', 'inheritance', 'mark'] as const) {
      const isNeeded = option === 'inheritance' && entity.markOnSubtype;
      if (entity[option] && !isNeeded)
        yield { relations, entities: entities.with(at, { ...entity, [option]: undefined }) };
    }
  }
}

/** Candidates are made only when their turn comes. */
type Way = (given: Case) => (() => Case)[];

const lessProgram: Way = (given) =>
  [...smaller(given.program, 'steps')].map((program) => () => ({ ...given, program }));
const lessModel: Way = (given) =>
  [...smallerModels(given.model, given.program)].map((model) => () => ({ ...given, model }));
const noPolicies: Way = (given) => (given.policies ? [() => ({ ...given, policies: false })] : []);
const fewerRows =
  (count: number): Way =>
  (given) =>
    tablesOf(given.model)
      .toReversed()
      .flatMap(({ name }) =>
        [...given.rows[name].keys()]
          .filter((start) => start % count === 0)
          .map((start) => () => ({
            ...given,
            rows: mended(given.model, { ...given.rows, [name]: given.rows[name].toSpliced(start, count) }),
          })),
      );

const WAYS = [
  lessProgram,
  lessProgram,
  fewerRows(100),
  fewerRows(4),
  fewerRows(1),
  noPolicies,
  lessModel,
  fewerRows(1),
  lessProgram,
  lessModel,
];

/** Takes away whatever the failure does not need, for at most the given time. */
export async function shrink(given: Case, stillFails: (smaller: Case) => Promise<boolean>, seconds: number) {
  const deadline = Date.now() + seconds * 1000;
  let smallest = given;
  for (const way of WAYS) {
    // After a success, the next candidate has moved to the same place in the list.
    for (let at = 0, candidates = way(smallest); at < candidates.length && Date.now() < deadline;) {
      const candidate = candidates[at]();
      if (await stillFails(candidate).catch(() => false)) candidates = way((smallest = candidate));
      else at++;
    }
  }
  return smallest;
}
