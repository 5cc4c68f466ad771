import type { EntityClass } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import fc from 'fast-check';
import type { GlobalFilters } from 'nestjs-mikro-orm-filters';
import type { STRATEGIES } from '../../models/use-model.js';
import { Basket, Category, ENTITIES, type Item, type Kind, KINDS, Line } from './entities.js';
import { type Model, type Row, type Scope, TENANTS, WORKSPACES } from './model.js';

export interface World {
  em: EntityManager;
  filters: GlobalFilters;
  strategy: (typeof STRATEGIES)[number];
}

export const REFUSED = 'refused';

const oneOf = <const T>(...values: T[]) => fc.constantFrom(...values);
const step = <const Type extends string, Fields>(
  type: Type,
  fields: { [Key in keyof Fields]: fc.Arbitrary<Fields[Key]> },
) => fc.record(fields).map((values) => ({ type, ...values }));
const [kind, name, tenant, workspace, pick] = [
  oneOf(...KINDS),
  oneOf('x', 'y'),
  oneOf(...TENANTS),
  oneOf(...WORKSPACES),
  fc.nat(60),
];

export const scopes: fc.Arbitrary<Scope> = fc.record({
  tenants: fc.oneof(tenant, tenant, fc.subarray(TENANTS), oneOf(null, 'acme')),
  workspaces: fc.oneof(workspace, fc.subarray(WORKSPACES, { minLength: 1 })),
  withDeleted: fc.oneof(oneOf<Scope['withDeleted']>([], [], 'everywhere'), fc.subarray(KINDS)),
  onlyName: oneOf(null, null, null, 'x', 'y'),
  onlyFilled: oneOf(false, false, true),
});

export const steps = fc.oneof(
  step('read', { kind, by: oneOf('find', 'builder', 'kysely', 'job') }),
  step('findOne', { kind, pick }),
  { weight: 2, arbitrary: step('populate', {}) },
  step('renameAll', { kind, name, by: oneOf('native', 'builder', 'kysely') }),
  step('rename', { kind, pick }),
  step('link', { pick, other: pick, relation: oneOf('kept', 'plain') }),
  step('addCategory', { name, tenant: fc.option(tenant, { nil: undefined, freq: 2 }) }),
  step('addLine', { name, pick, other: fc.option(pick, { freq: 2 }) }),
  step('delete', { kind, pick }),
  step('move', { kind, pick, to: tenant }),
  step('moveWorkspace', { kind: oneOf('basket', 'line'), pick, tenant }),
);

export type Step = typeof steps extends fc.Arbitrary<infer One> ? One : never;

interface Plan {
  /** Runs in the step's scope, unless `isUnscoped`. */
  real: (world: World) => Promise<unknown>;
  /** Changes the model, and gives what `real` should have. */
  expected: () => unknown;
  isUnscoped?: boolean;
}

const idsOf = (rows: { id: number }[]) => rows.map(({ id }) => id).sort((a, b) => a - b);
const classOf = (of: Kind): EntityClass<Item> => ENTITIES[of];
const kyselyOf = (em: EntityManager) => em.getKysely<Record<Kind, { id: number; name: string }>>();

export function plan(model: Model, step: Step): Plan {
  const picked = (of: Kind, index: number) => model.all(of)[index % model.all(of).length];
  const shown = (rows: Row[]) => rows.filter((row) => model.shows(row));

  /** Loads the row, and flushes a change to it. */
  const edit = (row: Row, data: object, isAllowed: boolean): Plan => ({
    async real({ em: shared }) {
      const em = shared.fork();
      const entity = await em.findOne(classOf(row.kind), row.id);
      if (entity) em.assign(entity, data);
      await em.flush();
      return !!entity;
    },
    expected() {
      if (!model.shows(row)) return false;
      return isAllowed && model.writes(row) ? !!Object.assign(row, data) : REFUSED;
    },
  });

  switch (step.type) {
    case 'read':
      return {
        async real({ em, filters }) {
          const entity = classOf(step.kind);
          if (step.by === 'builder') return idsOf(await em.qb(entity).getResult());
          if (step.by === 'kysely')
            return idsOf(await kyselyOf(em).selectFrom(step.kind).select('id').execute());
          // A captured scope holds no bypass.
          if (step.by === 'find' || model.scope.tenants === null) return idsOf(await em.findAll(entity));
          const captured: unknown = JSON.parse(JSON.stringify(filters.capture()));
          return idsOf(await filters.resume(captured, () => em.findAll(entity)));
        },
        expected: () => idsOf(shown(model.all(step.kind))),
      };

    case 'findOne': {
      const row = picked(step.kind, step.pick);
      return {
        real: async ({ em }) => !!(await em.findOne(classOf(row.kind), row.id)),
        expected: () => model.shows(row),
      };
    }

    case 'populate': {
      const target = (id: number | undefined, evenDeleted: boolean) =>
        model.shows(model.get(id)!, evenDeleted) ? id : undefined;
      return {
        async real({ em, strategy }) {
          const baskets = await em.findAll(Basket, {
            populate: ['kept', 'plain', 'lines'],
            strategy,
            orderBy: { id: 'asc' },
          });
          return baskets.map(({ id, kept, plain, lines }) => [
            id,
            kept?.id,
            plain?.id,
            idsOf(lines.getItems()),
          ]);
        },
        expected: () =>
          shown(model.all('basket')).map((row) => [
            row.id,
            target(row.kept, true),
            target(row.plain, false),
            idsOf(shown(model.linesOf(row))),
          ]),
      };
    }

    case 'renameAll':
      return {
        async real({ em }) {
          const [entity, data] = [classOf(step.kind), { name: step.name }];
          if (step.by === 'native') return em.nativeUpdate(entity, {}, data);
          if (step.by === 'builder') return (await em.qb(entity).update(data).execute()).affectedRows;
          return Number(
            (await kyselyOf(em).updateTable(step.kind).set(data).executeTakeFirst()).numUpdatedRows,
          );
        },
        expected: () =>
          model
            .all(step.kind)
            .filter(model.changes)
            .map((row) => (row.name = step.name)).length,
      };

    case 'rename': {
      const row = picked(step.kind, step.pick);
      return edit(row, { name: row.name === 'x' ? 'y' : 'x' }, true);
    }

    case 'link': {
      const row = picked('basket', step.pick);
      const others = model.all('category').filter(({ id }) => id !== row[step.relation]);
      const { id, tenant } = others[step.other % others.length];
      return edit(row, { [step.relation]: id }, tenant === null || tenant === row.tenant);
    }

    case 'addCategory': {
      const { tenants } = model.scope;
      const tenant = step.tenant ?? (typeof tenants === 'string' ? tenants : null);
      const data = { id: model.nextId, name: step.name, ...(step.tenant && { tenantId: step.tenant }) };
      return {
        real: ({ em }) => em.insert(Category, data),
        expected: () =>
          model.writes({ tenant }) ? model.add({ kind: 'category', tenant, name: step.name }) : REFUSED,
      };
    }

    case 'addLine': {
      const basket = picked('basket', step.pick);
      const { tenant, workspace } = picked('basket', step.other ?? step.pick);
      const row = { kind: 'line' as const, tenant, workspace, name: step.name, basket: basket.id };
      const fits = tenant === basket.tenant && workspace === basket.workspace;
      return {
        real: ({ em }) =>
          em.insert(Line, {
            id: model.nextId,
            name: row.name,
            basket: basket.id,
            tenantId: tenant,
            workspaceId: workspace,
          }),
        expected: () => (fits && model.writes(row) ? model.add(row) : REFUSED),
      };
    }

    case 'delete': {
      const row = picked(step.kind, step.pick);
      return {
        real: ({ em }) => em.nativeDelete(classOf(row.kind), { id: row.id }),
        expected() {
          if (!model.changes(row) || row.isDeleted) return 0;
          for (const one of [row, ...model.linesOf(row)]) one.isDeleted = true;
          return 1;
        },
      };
    }

    case 'move': {
      const row = picked(step.kind, step.pick);
      const options = { from: row.tenant, to: step.to, reason: 'test' };
      return {
        isUnscoped: true,
        real: ({ em, filters }) =>
          filters.moveToTenant(classOf(row.kind), { id: row.id }, { ...options, em }),
        expected: () => (row.tenant === step.to ? 'INVALID_PARAMETER' : model.move(row, 'tenant', step.to)),
      };
    }

    case 'moveWorkspace': {
      const row = picked(step.kind, step.pick);
      const to = WORKSPACES.find((one) => one !== row.workspace)!;
      const options = { from: row.workspace!, to, reason: 'test', filter: 'workspace' };
      return {
        isUnscoped: true,
        real: ({ em, filters }) =>
          filters.runAsTenant(step.tenant, () =>
            filters.moveToTenant(classOf(row.kind), { id: row.id }, { ...options, em }),
          ),
        expected: () => (row.tenant === step.tenant ? model.move(row, 'workspace', to) : 0),
      };
    }
  }
}
