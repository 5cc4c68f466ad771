import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { defineFilter, GlobalFilterError, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { STRATEGIES, useModel } from '../../models/use-model.js';
import { behindPolicies } from '../../row-level-security/behind-policies.js';
import { Category, ENTITIES, KINDS } from './entities.js';
import { alsoReads, type Ids, Model, type Row, type Scope } from './model.js';
import { plan, REFUSED, scopes, type Step, steps, type World } from './steps.js';

/** For a longer search: MODEL_SEED=7 MODEL_RUNS=1000 npm test -- test/model-based */
const seed = Number(process.env.MODEL_SEED ?? 1);
const numRuns = Math.ceil(Number(process.env.MODEL_RUNS ?? 30) / 2);

const REFUSALS = ['NOT_FOUND', 'TENANT_MISMATCH', 'MISSING_TENANT'];
const READS = ['read', 'findOne', 'populate'];

let model: Model;

const columnsOf = ({ kind, id, tenant, name, isDeleted, workspace, basket, kept, plain }: Row) => ({
  id,
  tenant_id: tenant,
  name,
  deleted_at: isDeleted ? '2025-01-01' : null,
  ...(kind === 'basket' && { workspace_id: workspace, kept_id: kept, plain_id: plain }),
  ...(kind === 'line' && { workspace_id: workspace, basket_id: basket }),
});

describe.each([
  ['without policies', undefined],
  ['behind policies', behindPolicies],
])('the tenant models, %s', (_, configure) => {
  const app = useModel({
    entities: Object.values(ENTITIES),
    filters: [
      tenantFilter({ sharedRows: [Category], alsoReads: (id) => setImmediate(alsoReads(id)) }),
      tenantFilter({ name: 'workspace', property: 'workspaceId', within: 'tenant', severalTenants: true }),
      softDeleteFilter(),
      defineFilter({
        name: 'named',
        enabled: false,
        params: { name: async () => setImmediate(model.scope.onlyName) },
        where: ({ name }) => ({ name }),
      }),
      defineFilter({
        name: 'filled',
        enabled: false,
        where: { lines: { $some: {} } },
        under: ['softDelete'],
      }),
    ],
    seed: '',
    configure,
  });

  async function stored() {
    const tables = KINDS.map((kind) => `select to_jsonb(t) from ${kind} t`);
    const rows = (await app.inspect(tables.join(' union all '))) as ReturnType<typeof columnsOf>[];
    return rows
      .map((row) => ({ ...row, deleted_at: row.deleted_at && '2025-01-01' }))
      .sort((a, b) => a.id - b.id);
  }

  async function reset() {
    model = new Model();
    await app.inspect('truncate category, basket, line');
    for (const kind of KINDS) {
      const rows = JSON.stringify(model.all(kind).map(columnsOf));
      await app.inspect(
        `insert into ${kind} select * from json_populate_recordset(null::public.${kind}, '${rows}')`,
      );
    }
  }

  function inScope(scope: Scope, work: () => Promise<unknown>) {
    const { filters } = app;
    const { tenants, workspaces, withDeleted, onlyName, onlyFilled } = scope;
    const as = (ids: Ids, filter: string, inner: () => Promise<unknown>) =>
      Array.isArray(ids)
        ? filters.runAsTenants(ids, inner, { filter })
        : filters.runAsTenant(ids, inner, { filter });
    const enable = [...(onlyName ? ['named'] : []), ...(onlyFilled ? ['filled'] : [])];
    const on = withDeleted === 'everywhere' ? undefined : withDeleted.map((kind) => ENTITIES[kind]);
    const switched = () => filters.run({ enable }, () => filters.run({ disable: ['softDelete'], on }, work));
    return tenants === null
      ? filters.runAcrossTenants('test', switched)
      : as(tenants, 'tenant', () => as(workspaces, 'workspace', switched));
  }

  async function take(scope: Scope, step: Step, world: World) {
    model.scope = scope;
    const { real, expected, isUnscoped } = plan(model, step);
    const result = await (isUnscoped ? real(world) : inScope(scope, () => real(world))).catch(
      (error: unknown) => {
        if (!(error instanceof GlobalFilterError)) throw error;
        return REFUSALS.includes(error.code) ? REFUSED : error.code;
      },
    );

    expect({ scope, step, result }).toEqual({ scope, step, result: expected() });
    if (READS.includes(step.type)) return;
    expect({ scope, step, rows: await stored() }).toEqual({ scope, step, rows: model.rows.map(columnsOf) });
    // One identity map outlives scopes and moves. Other writes go past it, and leave its values stale.
    if (!isUnscoped) world.em = app.orm.em.fork();
  }

  it.each(STRATEGIES)(
    'agree with a plain model over random scopes, reads, writes and moves (%s)',
    async (strategy) => {
      const sequences = fc.array(fc.tuple(scopes, steps), { maxLength: 30, size: 'max' });
      const property = fc.asyncProperty(sequences, async (sequence) => {
        await reset();
        const world = { em: app.orm.em.fork(), filters: app.filters, strategy };
        for (const [scope, step] of sequence) await take(scope, step, world);
      });

      await fc.assert(property, {
        seed: seed + STRATEGIES.indexOf(strategy) + (configure ? STRATEGIES.length : 0),
        numRuns,
        includeErrorInReport: true,
      });
    },
    numRuns * 8000,
  );
});
