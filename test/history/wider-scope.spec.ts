import { p } from '@mikro-orm/core';
import { STRATEGIES, useModel } from '../models/use-model.js';
import { deletable, entity, filters, idsOf, owned } from '../transparency/support.js';

const Room = entity('Room', deletable());
const Desk = entity('Desk', {
  ...owned(),
  room: () => p.manyToOne(Room),
  twin: () => p.manyToOne(Desk),
  lamps: () => p.oneToMany(Lamp).mappedBy('desk'),
  plate: () => p.oneToOne(Plate).mappedBy('desk'),
});
const Lamp = entity('Lamp', { ...deletable(), desk: () => p.manyToOne(Desk) });
const Plate = entity('Plate', {
  desk: () => p.oneToOne(Desk).primary().owner(),
  tenantId: p.text(),
  deletedAt: p.datetime().nullable(),
});

const app = useModel({
  entities: [Room, Desk, Lamp, Plate],
  filters,
  seed: `
    insert into room (id, tenant_id, deleted_at) values (1, 'acme', now());
    insert into desk (id, tenant_id, room_id, twin_id) values (1, 'acme', 1, 2), (2, 'acme', 1, 1);
    insert into lamp (id, tenant_id, desk_id, deleted_at)
      select n, 'acme', 1, case when n > 2 then now() end from generate_series(1, 6) n;
    insert into lamp (id, tenant_id, desk_id) values (7, 'globex', 1);
    insert into plate (desk_id, tenant_id, deleted_at) values (1, 'acme', now())`,
});

const withDeleted = <Result>(work: () => Promise<Result>) =>
  app.filters.run({ disable: ['softDelete'] }, work);

describe.each(STRATEGIES)('a wider scope, under %s', (strategy) => {
  it('shows a to-one at the end of a path that leads back to its root', () =>
    app.asAcme(async (em: any) => {
      const [desk] = await em.find(Desk, { id: 1 }, { populate: ['room'] });
      expect(desk.room).toBeNull();

      await withDeleted(() => em.populate(desk, ['twin.twin.room'], { strategy }));

      expect(desk.room).toMatchObject({ id: 1, tenantId: 'acme' });
    }));

  it('fills a collection there that was not loaded', () =>
    app.asAcme(async (em: any) => {
      const [desk] = await em.findAll(Desk, { populate: ['room'], orderBy: { id: 'asc' } });

      await withDeleted(() => em.populate(desk, ['twin.twin.lamps'], { strategy }));

      expect(idsOf(desk.lamps)).toEqual([1, 2, 3, 4, 5, 6]);
    }));

  it('shows the inverse side of a primary key whose row was loaded before', () =>
    app.asAcme(async (em: any) => {
      const [plate] = await withDeleted<any>(() => em.findAll(Plate));
      const desk = await em.findOne(Desk, 1);
      expect(desk.plate).toBeNull();

      await withDeleted(() => em.populate(plate, ['desk.plate'], { strategy }));

      expect(desk.plate).toBe(plate);
    }));
});

it('takes several hidden rows out of a collection, and keeps its order and its unflushed changes', () =>
  app.asAcme(async (em: any) => {
    const options = { populate: ['lamps'], orderBy: { lamps: { id: 'desc' } } };
    const [desk] = await withDeleted<any>(() => em.find(Desk, { id: 1 }, options));
    desk.lamps.add(em.create(Lamp, { id: 8, desk }));

    await em.find(Desk, { id: 1 }, { flushMode: 'commit' });

    expect([...desk.lamps].map(({ id }) => id)).toEqual([2, 1, 8]);
    expect([desk.lamps[0].id, desk.lamps[2].id, desk.lamps[3]]).toEqual([2, 8, undefined]);
    await em.flush();
    expect(await app.inspect('select id from lamp where desk_id = 1')).toEqual([1, 2, 3, 4, 5, 6, 7, 8]);
  }));

it("gives a builder's joined collection only the rows that its condition picks", () =>
  app.asAcme(async (em: any) => {
    const [first] = await em
      .qb(Lamp, 'lamp')
      .select('*')
      .leftJoinAndSelect('lamp.desk', 'desk')
      .leftJoinAndSelect('desk.lamps', 'sibling')
      .where({ 'sibling.id': 2 })
      .orderBy({ id: 'asc' })
      .getResult();

    expect(idsOf(first.desk.lamps)).toEqual([2]);
  }));

it("forgets a wider scope's count once the dataloader has filled the collection in a narrower one", () =>
  app.asAcme(async (em: any) => {
    const desk = await em.findOne(Desk, 1);
    expect(await withDeleted(() => desk.lamps.loadCount())).toBe(6);

    await desk.lamps.load({ dataloader: true });

    expect(await desk.lamps.loadCount()).toBe(2);
  }));
