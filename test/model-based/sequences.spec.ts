import fc from 'fast-check';
import {
  activeFilter,
  GlobalFilterError,
  softDeleteFilter,
  SoftDeletes,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import { STRATEGIES, useModel } from '../models/use-model.js';
import { Doc, Folder } from './entities.js';
import { Model, type Row } from './model.js';
import { plan, type Step, steps, type World } from './steps.js';

/** For a longer search: MODEL_SEED=7 MODEL_RUNS=1000 npm test -- test/model-based */
const seed = Number(process.env.MODEL_SEED ?? 1);
const numRuns = Number(process.env.MODEL_RUNS ?? 30);

let model: Model;

const app = useModel({
  entities: [Folder, Doc],
  // One EntityManager outlives switches of the tenant, which is the hard case for its identity map.
  filters: [tenantFilter({ resolve: () => model.tenant }), softDeleteFilter(), activeFilter()],
  seed: '',
});

const asText = ({ kind, id, tenant, name, isActive, parent, deletion }: Row) =>
  [kind, id, tenant, name, isActive, parent ?? 0, !!deletion].join();

const stored = () =>
  app.inspect(
    ['folder', 'doc']
      .map(
        (kind) => `select concat_ws(',', '${kind}', id, tenant_id, name, cast(is_active as text),
          coalesce(parent_id, 0), cast(deleted_at is not null as text)) from ${kind}`,
      )
      .join(' union all '),
  );

async function reset() {
  model = new Model();
  const inserts = model.rows.map(
    ({ kind, id, tenant, name, isActive, parent }) =>
      `insert into ${kind} (id, tenant_id, name, is_active, parent_id)
        values (${id}, '${tenant}', '${name}', ${isActive}, ${parent});`,
  );
  await app.orm.em.fork().execute(`delete from doc; delete from folder; ${inserts.join('')}`);
}

async function take(step: Step, world: World) {
  const { real, expected } = plan(model, step);
  const disable = Object.entries(model.enabled).flatMap(([name, enabled]) => (enabled ? [] : [name]));
  const result = await app.filters
    .run({ disable }, () => real?.(world))
    .catch((error: unknown) => {
      if (!(error instanceof GlobalFilterError)) throw error;
      // As after any failed flush, the EntityManager's entities no longer match the database.
      if (error.code !== 'CONFLICT') world.em = app.orm.em.fork();
      return error.code;
    });

  expect({ step, result }).toEqual({ step, result: expected() });
  expect({ step, rows: await stored() }).toEqual({ step, rows: model.rows.map(asText).sort() });
}

it.each(STRATEGIES)(
  'agrees with a plain model over random reads, writes, toggles and tenants (%s)',
  async (strategy) => {
    const property = fc.asyncProperty(fc.array(steps, { maxLength: 40, size: 'max' }), async (sequence) => {
      await reset();
      const world = { em: app.orm.em.fork(), trash: new SoftDeletes(app.filters), strategy };
      for (const step of sequence) await take(step, world);
    });

    await fc.assert(property, {
      seed: seed + STRATEGIES.indexOf(strategy),
      numRuns,
      includeErrorInReport: true,
    });
  },
  numRuns * 4000,
);
