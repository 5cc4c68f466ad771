import { raw } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import type { SoftDeletes } from 'nestjs-mikro-orm-filters';
import { drain } from '../isolation/results.js';
import { kyselyOf } from '../kysely/use-kysely.js';
import { STRATEGIES } from '../models/use-model.js';
import { Asset, Category, Image, Letter, Note, Product, Template } from './shop.js';

type Em = EntityManager;

/** Each gives one row for each tenant whose rows it sees. */
export const READS: [string, (em: Em) => Promise<{ id: string }[]>][] = [
  ['find', (em) => em.findAll(Category)],
  ['a stream', (em) => drain(em.stream(Category, {}))],
  ['a builder', (em) => em.qb(Category).getResultList()],
  ['a join', (em) => em.qb(Note, 'n').join('n.category', 'c').select('c.id').execute()],
  ['a condition on links', (em) => em.find(Category, { related: { $some: {} } })],
  ['a `through` entity', (em) => em.findAll(Note)],
  ['a single table', (em) => em.findAll(Template)],
  ['a subtype in a single table', (em) => em.findAll(Letter)],
  ['a table per type', (em) => em.findAll(Asset)],
  ['a subtype with its own table', (em) => em.findAll(Image)],
  ['Kysely', (em) => kyselyOf(em).selectFrom('category').select('id').execute()],
  [
    'Kysely on links',
    (em) => kyselyOf(em).selectFrom('category_related').select('category_1_id as id').execute(),
  ],
  ...STRATEGIES.map((strategy): (typeof READS)[number] => [
    `populating with ${strategy}`,
    async (em) => {
      const notes = await em.findAll(Note, { populate: ['category.related.notes'], strategy });
      return notes.flatMap(({ category }) => category.related.getItems()).flatMap((it) => [...it.notes]);
    },
  ]),
];

type Change = [
  name: string,
  run: (em: Em, id: string, trash: SoftDeletes) => Promise<unknown>,
  code?: string,
];

const flushed =
  (change: (em: Em, id: string) => unknown) =>
  async (em: Em, id: string): Promise<void> => {
    await change(em, id);
    await em.flush();
  };
const name = 'changed';
const load = (em: Em, id: string) => em.findOneOrFail(Category, id, { populate: ['related'] });
const ref = (em: Em, id: string) => em.getReference(Category, id);
const tenantId = 'acme';

/** Each changes what belongs to the tenant `id`, and has this code for a row that the scope only reads. */
export const CHANGES: Change[] = [
  ['a flush', flushed(async (em, id) => ((await load(em, id)).name = name)), 'NOT_FOUND'],
  ['a flush of a reference', flushed((em, id) => (ref(em, id).name = name)), 'NOT_FOUND'],
  [
    'a flush of a batch',
    flushed(async (em, id) => (await em.find(Category, ['acme', id])).forEach((it) => (it.name = name))),
    'NOT_FOUND',
  ],
  ['remove', flushed(async (em, id) => em.remove(await em.findOneOrFail(Category, id))), 'NOT_FOUND'],
  ['removing a reference', flushed((em, id) => em.remove(ref(em, id))), 'NOT_FOUND'],
  ['removing a batch', flushed(async (em, id) => em.remove(await em.find(Note, ['acme', id]))), 'NOT_FOUND'],
  ['nativeUpdate', (em, id) => em.nativeUpdate(Category, id, { name })],
  ['nativeDelete', (em, id) => em.nativeDelete(Category, id)],
  ['an update by a builder', (em, id) => em.qb(Category).update({ name }).where({ id }).execute()],
  ['an update with a join', (em, id) => em.nativeUpdate(Category, { notes: { id } }, { name })],
  ['a delete with a join', (em, id) => em.nativeDelete(Note, { category: { id, name: null } })],
  ['upsert', (em, id) => em.upsert(Category, { id, name, tenantId }), 'CONFLICT'],
  [
    'upsertMany',
    (em, id) =>
      em.upsertMany(Category, [
        { id: 'new', name, tenantId },
        { id, name, tenantId },
      ]),
    'CONFLICT',
  ],
  ['an upsert of a child', (em, id) => em.upsert(Note, { id, name, category: 'acme' }), 'CONFLICT'],
  [
    'a Kysely update',
    (em, id) => kyselyOf(em).updateTable('category').set({ name }).where('id', '=', id).execute(),
  ],
  ['a Kysely delete', (em, id) => kyselyOf(em).deleteFrom('category').where('id', '=', id).execute()],
  [
    'a Kysely upsert',
    (em, id) =>
      kyselyOf(em)
        .insertInto('category')
        .values({ id, tenant_id: tenantId })
        .onConflict((conflict) => conflict.column('id').doUpdateSet({ name }))
        .execute(),
    'CONFLICT',
  ],
  ['restore', (em, id, trash) => trash.restore(Category, `${id} deleted`, { em })],
  ['purge', (em, id, trash) => trash.purge(Category, `${id} deleted`, { em })],
  ['destroy', (em, id, trash) => trash.destroy(Category, id, { em })],
  ['an update of a child', (em, id) => em.nativeUpdate(Note, id, { name })],
  [
    'a flush of a child',
    flushed(async (em, id) => ((await em.findOneOrFail(Note, id)).name = name)),
    'NOT_FOUND',
  ],
  ['a new child', (em, id) => em.insert(Note, { id: 'new', category: id }), 'NOT_FOUND'],
  [
    'a new child of a loaded parent',
    flushed(async (em, id) => em.create(Note, { id: 'new', category: await load(em, id) })),
    'NOT_FOUND',
  ],
  [
    'a new child from a query',
    (em, id) =>
      em
        .qb(Note)
        .insertFrom(
          em
            .qb(Category, 'c')
            .select([raw(`'new'`), 'c.id'])
            .where({ id }) as never,
          {
            columns: ['id', 'category'],
          },
        )
        .execute(),
    'NOT_FOUND',
  ],
  ['moving a child', (em, id) => em.nativeUpdate(Note, 'acme', { name, category: id }), 'NOT_FOUND'],
  ['an update in a single table', (em, id) => em.nativeUpdate(Letter, id, { name })],
  ['a delete in a single table', (em, id) => em.nativeDelete(Template, id)],
  [
    "a flush of a subtype's own table",
    flushed(async (em, id) => ((await em.findOneOrFail(Image, id)).width = 1)),
    'NOT_FOUND',
  ],
  ["a native update of a subtype's own table", (em, id) => em.nativeUpdate(Image, id, { width: 1 })],
  [
    "a Kysely update of a subtype's own table",
    (em, id) => kyselyOf(em).updateTable('image').set({ width: 1 }).where('id', '=', id).execute(),
  ],
  [
    'removing a subtype',
    flushed(async (em, id) => em.remove(await em.findOneOrFail(Image, id))),
    'NOT_FOUND',
  ],
  ['destroying a subtype', (em, id, trash) => trash.destroy(Image, id, { em })],
  ['removing its link', flushed(async (em, id) => (await load(em, id)).related.removeAll()), 'NOT_FOUND'],
  [
    'deleting its link in Kysely',
    (em, id) => kyselyOf(em).deleteFrom('category_related').where('category_1_id', '=', id).execute(),
  ],
  [
    'a link among its rows',
    flushed(async (em, id) => (await load(em, id)).related.add(ref(em, `${id} deleted`))),
    'NOT_FOUND',
  ],
  [
    'a link among its rows in Kysely',
    (em, id) =>
      kyselyOf(em)
        .insertInto('category_related')
        .values({ category_1_id: id, category_2_id: `${id} deleted` })
        .execute(),
    'NOT_FOUND',
  ],
  [
    'adopting it into a collection',
    flushed(async (em, id) => (await load(em, 'acme')).children.add(await load(em, id))),
    'NOT_FOUND',
  ],
  [
    'adopting a reference into a collection',
    flushed(async (em, id) => (await load(em, 'acme')).children.add(ref(em, id))),
    'NOT_FOUND',
  ],
];

const product = (em: Em) => em.findOneOrFail(Product, 'acme', { populate: ['tags'] });
const any = (em: Em, id: string) => em.findOneOrFail(Category, id, { filters: { softDelete: false } });

/** Each makes a new link between a row of acme's and the category `id`. */
export const LINKS: [string, (em: Em, id: string) => Promise<unknown>][] = [
  ['insert', (em, id) => em.insert(Product, { id: 'new', tenantId, category: id })],
  ['upsert', (em, id) => em.upsert(Product, { id: 'acme', tenantId, category: id })],
  ['nativeUpdate', (em, id) => em.nativeUpdate(Product, 'acme', { category: id })],
  ['a loaded target', flushed(async (em, id) => ((await product(em)).category = await any(em, id)))],
  ['a reference', flushed(async (em, id) => ((await product(em)).category = ref(em, id)))],
  [
    "the target's one-to-many",
    flushed(async (em, id) => (await any(em, id)).products.add(await product(em))),
  ],
  [
    'insertFrom',
    (em, id) =>
      em
        .qb(Product)
        .insertFrom(
          em
            .qb(Product, 'p')
            .select([raw(`'new'`), 'p.tenantId', raw('?', [id])])
            .where({ id: 'acme' }) as never,
          {
            columns: ['id', 'tenantId', 'category'],
          },
        )
        .execute(),
  ],
  [
    'Kysely',
    (em, id) =>
      kyselyOf(em).updateTable('product').set({ category_id: id }).where('id', '=', 'acme').execute(),
  ],
  ['a many-to-many', flushed(async (em, id) => (await product(em)).tags.add(await any(em, id)))],
  [
    'an unloaded many-to-many',
    flushed(async (em, id) => (await em.findOneOrFail(Product, 'acme')).tags.set([ref(em, id)])),
  ],
  ['the inverse side', flushed(async (em, id) => (await any(em, id)).tagged.add(await product(em)))],
  [
    "the target's own many-to-many",
    flushed(async (em, id) => (await any(em, id)).featured.add(await product(em))),
  ],
  [
    'a link in Kysely',
    (em, id) =>
      kyselyOf(em).insertInto('product_tags').values({ product_id: 'acme', category_id: id }).execute(),
  ],
  [
    'changing one end of a link',
    (em, id) =>
      kyselyOf(em)
        .updateTable('product_tags')
        .set({ category_id: id })
        .where('product_id', '=', 'acme')
        .execute(),
  ],
];
