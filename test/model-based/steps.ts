import type { LoadStrategy } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import fc from 'fast-check';
import type { SoftDeletes } from 'nestjs-mikro-orm-filters';
import { Doc, ENTITIES, Folder, type Item, type Kind } from './entities.js';
import { type Model, type Row, TENANTS } from './model.js';

export interface World {
  em: EntityManager;
  trash: SoftDeletes;
  strategy: `${LoadStrategy}`;
}

/** One step, once against the database and once against the model. Both give a result or an error's code. */
interface Plan {
  real?: (world: World) => Promise<unknown>;
  expected: () => unknown;
}

const MISSING = -1;

const VALUES = {
  kind: fc.constantFrom<Kind>('folder', 'doc'),
  row: fc.nat(20),
  parent: fc.nat(20),
  /** Aims at any tenant's rows, where most steps aim at the current one's. */
  stray: fc.nat(3).map((value) => value === 3),
  name: fc.constantFrom('x', 'y', 'z'),
  flag: fc.boolean(),
  tenant: fc.constantFrom(...TENANTS),
  filter: fc.constantFrom('softDelete' as const, 'active' as const),
};
type Values = {
  [Key in keyof typeof VALUES]: (typeof VALUES)[Key] extends fc.Arbitrary<infer T> ? T : never;
};

/** The step's values, with the rows that they pick from the model as it is now. */
function aim(model: Model, values: Values) {
  const { kind, stray, name } = values;
  const pick = (of: Kind, index: number) => {
    const rows = model.rows.filter((row) => row.kind === of && (stray || model.owns(row)));
    return rows[index % rows.length]?.id ?? MISSING;
  };
  const id = pick(kind, values.row);
  const parentId = pick('folder', values.parent);
  // Set-based steps go by id, or by a name that all tenants use.
  const where = values.flag ? { name } : { id };
  const ofKind = model.rows.filter((row) => row.kind === kind);
  const matching = ofKind.filter((row) => (values.flag ? row.name === name : row.id === id));
  const entity: new () => Item = ENTITIES[kind];
  return { ...values, model, entity, id, parentId, where, ofKind, matching, target: model.get(id) };
}

const byId = <T extends { id: number }>(items: Iterable<T>) => [...items].sort((a, b) => a.id - b.id);
const label = (item: Item | Row | null | undefined) =>
  item
    ? [item.id, item.name, item.isActive, !!('deletion' in item ? item.deletion : item.deletedAt)].join()
    : null;
const relationsOf = (kind: Kind) =>
  (kind === 'folder' ? ['parent', 'folders', 'docs'] : ['parent']) as never[];

function outline(item: Item) {
  const children = item instanceof Folder ? byId<Item>([...item.folders, ...item.docs]) : [];
  return { item: label(item), parent: label((item as Doc).parent), children: children.map(label) };
}

function expectedOutline(model: Model, row: Row) {
  const parent = model.get(row.parent);
  const children = model.childrenOf(row).filter(model.shows);
  return {
    item: label(row),
    parent: label(model.shows(parent) ? parent : null),
    children: children.map(label),
  };
}

/** MikroORM does not show `insert` and `nativeUpdate` in the entities that it has loaded. */
const unseenBy = <T>(em: EntityManager, write: Promise<T>) => write.finally(() => em.clear());

const STEPS = {
  switchTenant: ({ model, tenant }) => ({ expected: () => void (model.tenant = tenant) }),

  toggle: ({ model, filter }) => ({ expected: () => void (model.enabled[filter] = !model.enabled[filter]) }),

  list: ({ model, entity, kind, ofKind }) => ({
    real: async ({ em, strategy }) => {
      const [items, count] = await em.findAndCount(entity, {}, { populate: relationsOf(kind), strategy });
      return [byId(items).map(outline), count];
    },
    expected: () => {
      const rows = ofKind.filter(model.shows);
      return [rows.map((row) => expectedOutline(model, row)), rows.length];
    },
  }),

  lookUp: ({ model, entity, kind, id, target }) => ({
    real: async ({ em, strategy }) => {
      const item = await em.findOne(entity, id, { populate: relationsOf(kind), strategy });
      return item && outline(item);
    },
    expected: () => (model.shows(target) ? expectedOutline(model, target!) : null),
  }),

  searchThroughChildren: ({ model, name }) => ({
    real: async ({ em }) => byId(await em.find(Folder, { docs: { $some: { name } } })).map(label),
    expected: () => {
      const matches = (row: Row) => row.kind === 'doc' && row.name === name && model.shows(row);
      return model.rows.filter((row) => model.shows(row) && model.childrenOf(row).some(matches)).map(label);
    },
  }),

  create: ({ model, entity, kind, name, flag, parentId, row }) => ({
    real: async ({ em }) => {
      const data = { id: model.nextId, name, isActive: row % 4 > 0, parent: parentId };
      await (flag
        ? unseenBy(em, em.insert(entity, data as never))
        : em.persist(em.create(entity, data)).flush());
    },
    expected: () =>
      model.owns(model.get(parentId))
        ? void model.add({ kind, tenant: model.tenant, name, isActive: row % 4 > 0, parent: parentId })
        : 'NOT_FOUND',
  }),

  createForTenant: ({ model, tenant, name }) => ({
    real: async ({ em }) =>
      void (await em.insert(Folder, { id: model.nextId, tenantId: tenant, name, isActive: true })),
    expected: () =>
      tenant === model.tenant
        ? void model.add({ kind: 'folder', tenant, name, isActive: true, parent: null })
        : 'TENANT_MISMATCH',
  }),

  edit: ({ model, entity, id, name, flag, target }) => ({
    real: async ({ em }) => {
      const item = await em.findOne(entity, id);
      if (item) await em.persist(Object.assign(item, { name, isActive: flag })).flush();
      return !!item;
    },
    expected: () => model.shows(target) && !!Object.assign(target!, { name, isActive: flag }),
  }),

  // Folders may end up in a cycle.
  move: ({ model, entity, id, parentId, target }) => ({
    real: async ({ em }) => {
      const item = await em.findOne(entity, id);
      if (item && parentId !== target?.parent) {
        await em.persist(Object.assign(item, { parent: em.getReference(Folder, parentId) })).flush();
      }
    },
    expected: () => {
      if (!model.shows(target) || parentId === target?.parent) return undefined;
      return model.owns(model.get(parentId)) ? void (target!.parent = parentId) : 'NOT_FOUND';
    },
  }),

  updateMany: ({ model, entity, where, matching, row }) => {
    const change = row % 2 ? { name: 'z' } : { isActive: row % 4 === 0 };
    return {
      real: ({ em }) => unseenBy(em, em.nativeUpdate(entity, where, change)),
      expected: () => matching.filter(model.shows).map((one) => Object.assign(one, change)).length,
    };
  },

  remove: ({ model, entity, kind, id, flag, target }) => ({
    real: async ({ em, strategy }) => {
      const item = await em.findOne(entity, id, { populate: flag ? relationsOf(kind) : [], strategy });
      if (item) await em.remove(item).flush();
    },
    expected: () => void (model.shows(target) && model.delete([target!])),
  }),

  removeReference: ({ model, entity, id, target }) => ({
    real: ({ em }) => em.remove(em.getReference(entity, id)).flush(),
    expected: () => (model.owns(target) ? void model.delete([target]) : 'NOT_FOUND'),
  }),

  orphanDocs: ({ model, parentId, name }) => ({
    real: async ({ em, strategy }) => {
      const folder = await em.findOne(Folder, parentId, { populate: ['docs'], strategy });
      folder?.docs.remove((doc) => doc.name !== name);
      await em.flush();
    },
    expected: () => {
      const folder = model.get(parentId);
      const children = model.shows(folder) ? model.childrenOf(folder!).filter(model.shows) : [];
      model.delete(children.filter((row) => row.kind === 'doc' && row.name !== name));
    },
  }),

  deleteMany: ({ model, entity, where, matching, row }) => ({
    real: async ({ em }) =>
      row % 2 ? em.nativeDelete(entity, where) : (await em.qb(entity).delete(where).execute()).affectedRows,
    expected: () => model.delete(matching.filter(model.shows)),
  }),

  restore: ({ model, entity, where, matching }) => ({
    real: ({ em, trash }) => trash.restore(entity, where, { em }),
    expected: () => model.restore(matching.filter(model.inTrash)),
  }),

  purge: ({ model, entity, where, matching }) => ({
    real: ({ em, trash }) => trash.purge(entity, where, { em }),
    expected: () => model.purge(matching.filter(model.inTrash)),
  }),
} satisfies Record<string, (step: ReturnType<typeof aim>) => Plan>;

type Action = keyof typeof STEPS;
export type Step = Values & { action: Action };

const FREQUENT: Action[] = ['list', 'list', 'lookUp', 'toggle', 'restore', 'restore'];

export const steps: fc.Arbitrary<Step> = fc.record({
  action: fc.constantFrom(...(Object.keys(STEPS) as Action[]), ...FREQUENT),
  ...VALUES,
});

export const plan = (model: Model, step: Step): Plan => STEPS[step.action](aim(model, step));
