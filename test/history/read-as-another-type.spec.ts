// MikroORM keeps a loaded object's class when a later read fills in the properties of another type.
import { p } from '@mikro-orm/core';
import { STRATEGIES, useModel } from '../models/use-model.js';
import { WITH_DELETED } from '../soft-delete/use-trash.js';
import { deletable, entity, filters, idsOf, owned } from '../transparency/support.js';

const orderBy = { id: 'asc' };

function usePets(inheritance: object, pets: string) {
  const subtype = (name: string, properties: object) =>
    entity(name, properties, {
      extends: Pet,
      ...('discriminatorColumn' in inheritance && { discriminatorValue: name }),
    });
  const Toy = entity('Toy', deletable());
  const Pet = entity('Pet', { ...owned(), name: p.text() }, inheritance);
  const Cat: any = subtype('Cat', {
    toy: () => p.manyToOne(Toy).nullable(),
    homes: () => p.manyToMany(Home).mappedBy('cats'),
  });
  const Cage = entity('Cage', { id: p.integer().primary(), toy: () => p.manyToOne(Toy) });
  const Bird = subtype('Bird', { cage: () => p.manyToOne(Cage).nullable() });
  const Dog = subtype('Dog', { bone: () => p.manyToOne(Toy).nullable() });
  const Fish = subtype('Fish', { fins: p.integer().nullable() });
  const Snail = subtype('Snail', {});
  const Home = entity('Home', { ...deletable(), cats: () => p.manyToMany(Cat).inversedBy('homes') });
  const app = useModel({
    entities: [Toy, Cage, Pet, Cat, Bird, Dog, Fish, Snail, Home],
    filters,
    seed: `
      insert into toy (id, tenant_id, deleted_at) values (1, 'acme', null), (2, 'acme', now());
      insert into home (id, tenant_id, deleted_at) values (1, 'acme', null), (2, 'acme', now());
      ${pets};
      insert into home_cats values (1, 1), (2, 1)`,
  });
  return { app, Pet, Cat, Bird, Dog, Fish, Snail, Home };
}

function expectNothingToFlush(em: any) {
  em.getUnitOfWork().computeChangeSets();
  expect(em.getUnitOfWork().getChangeSets()).toEqual([]);
}

describe('a table-per-type row that a read of some `fields` has made an object of its supertype', () => {
  const { app, Pet, Cat, Bird, Fish, Snail, Home } = usePets(
    { inheritance: 'tpt' },
    `insert into pet (id, tenant_id, name) select id, 'acme', 'pet' from generate_series(1, 6) as id;
     insert into cat (id, toy_id) values (1, 1), (2, 2);
     insert into cage (id, toy_id) values (1, 1), (2, 2);
     insert into bird (id, cage_id) values (4, 1), (5, 2);
     insert into fish (id) values (3);
     insert into snail (id) values (6)`,
  );
  const afterPartialRead = (work: (em: any) => Promise<unknown>) =>
    app.asAcme(async (em: any) => {
      await em.findAll(Pet, { fields: ['name'] });
      await work(em);
      expectNothingToFlush(em);
    });

  describe.each(STRATEGIES)('under %s', (strategy) => {
    it("is found through the other side of its subtype's many-to-many", () =>
      afterPartialRead(async (em) => {
        const homes = await em.findAll(Home, { populate: ['cats'], strategy });
        expect(homes.map((home: any) => [home.id, idsOf(home.cats)])).toEqual([[1, [1]]]);
      }));

    it.each([[['toy']], [[]]])("has no deleted row in its subtype's to-one, populating %j", (populate) =>
      afterPartialRead(async (em) => {
        await em.findAll(Cat, { populate: ['toy'], strategy, ...WITH_DELETED });
        const cats = await em.findAll(Cat, { populate, strategy, orderBy });
        expect(cats.map(({ toy }: any) => toy?.tenantId)).toEqual(['acme', undefined]);
      }),
    );

    it("has none in its subtype's collection", () =>
      afterPartialRead(async (em) => {
        await em.findAll(Cat, { populate: ['homes'], strategy, ...WITH_DELETED });
        const [cat] = await em.findAll(Cat, { populate: ['homes'], strategy, orderBy });
        expect(idsOf(cat.homes)).toEqual([1]);
      }));
  });

  it('has no deleted row beyond a relation to an entity without filters', () =>
    afterPartialRead(async (em) => {
      await em.findAll(Bird, { populate: ['cage.toy'], ...WITH_DELETED });
      const birds = await em.findAll(Bird, { orderBy });
      expect(birds.map(({ cage }: any) => cage.toy.tenantId)).toEqual(['acme', undefined]);
    }));

  it("shows no other tenant's row that a bypass has put into its subtype's relation", async () => {
    await app.inspect(`update toy set tenant_id = 'globex', deleted_at = null where id = 2`);
    await afterPartialRead(async (em) => {
      await app.filters.runAcrossTenants('test', () => em.findAll(Cat, { populate: ['toy'] }));
      const cats = await em.findAll(Cat, { populate: ['toy'], orderBy });
      expect(cats.map(({ toy }: any) => toy?.tenantId)).toEqual(['acme', undefined]);
    });
  });

  it("keeps a pending change, and saves one to its subtype's relation", async () => {
    await afterPartialRead(async (em) => {
      em.getReference(Pet, 1).name = 'changed';
      const [cat] = await em.findAll(Cat, { orderBy, flushMode: 'commit' });
      cat.toy = null;
      await em.flush();
    });
    expect(await app.inspect(`select name from pet join cat using (id) where toy_id is null`)).toEqual([
      'changed',
    ]);
  });

  it("saves a change to its subtype's scalar", async () => {
    await afterPartialRead(async (em) => {
      const [fish] = await em.findAll(Fish);
      fish.fins = 7;
      await em.flush();
    });
    expect(await app.inspect(`select fins from fish`)).toEqual([7]);
  });

  it("saves no such change in another tenant's scope", async () => {
    await app.asAcme(async (em: any) => {
      const own = em.fork();
      await own.findAll(Pet, { fields: ['name'] });
      const [fish] = await own.findAll(Fish);
      fish.fins = 7;
      await expect(app.filters.runAsTenant('globex', () => own.flush())).rejects.toMatchObject({
        code: 'NOT_FOUND',
      });
    });
    expect(await app.inspect(`select fins from fish`)).toEqual([null]);
  });

  it('keeps its class, as in MikroORM alone, where the subtype adds nothing', () =>
    afterPartialRead(async (em) => {
      const [snail] = await em.findAll(Snail);
      expect(snail.constructor.name).toBe('Pet');
    }));
});

describe.each([{}, { refresh: true }])(
  'a single-table row whose type has changed, read with %o',
  (options) => {
    const { app, Pet, Cat, Dog } = usePets(
      { discriminatorColumn: 'kind', discriminatorValue: 'Pet' },
      `insert into pet (id, tenant_id, name, kind, toy_id) values (1, 'acme', 'a', 'Cat', 1), (2, 'acme', 'b', 'Cat', 2)`,
    );

    it('has no deleted row in a relation of either type', () =>
      app.asAcme(async (em: any) => {
        await em.findAll(Cat, { populate: ['toy', 'homes'], ...WITH_DELETED });
        await app.inspect(`update pet set kind = 'Dog', bone_id = toy_id`);
        await em.findAll(Dog, { populate: ['bone'], ...options, ...WITH_DELETED });

        const dogs = await em.findAll(Pet, { orderBy });

        expect(dogs.map(({ bone }: any) => bone.tenantId)).toEqual(['acme', undefined]);
        expect([dogs[1].toy?.tenantId, idsOf(dogs[0].homes ?? []).includes(2)]).toEqual([undefined, false]);
        expectNothingToFlush(em);
      }));

    it("is read again where the old type's relation was hidden", () =>
      app.asAcme(async (em: any) => {
        await em.findAll(Cat, { populate: ['toy'] });
        await app.inspect(`update pet set kind = 'Dog', bone_id = 1`);
        await em.findAll(Dog, options);

        expect((await em.findOne(Dog, 2, { populate: ['bone'] })).bone.tenantId).toBe('acme');
        expectNothingToFlush(em);
      }));
  },
);
