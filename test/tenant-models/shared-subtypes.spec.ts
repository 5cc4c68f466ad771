import { p } from '@mikro-orm/core';
import { tenantFilter } from 'nestjs-mikro-orm-filters';
import { useModel } from '../models/use-model.js';
import { entity, owned } from '../transparency/support.js';

const shareable = () => ({ ...owned(), tenantId: p.text().nullable() });

const Plan = entity('Plan', shareable(), { abstract: true, discriminatorColumn: 'kind' });
const FreePlan = entity('FreePlan', {}, { extends: Plan, discriminatorValue: 'free' });
const Part = entity('Part', shareable(), { abstract: true, inheritance: 'tpt' });
const Bolt = entity('Bolt', {}, { extends: Part });
const Nut = entity('Nut', {}, { extends: Part });
const Order = entity('Order', {
  ...owned(),
  plan: () => p.manyToOne(FreePlan),
  parts: () => p.manyToMany(Part),
});

const app = useModel({
  entities: [Plan, FreePlan, Part, Bolt, Nut, Order],
  filters: [tenantFilter({ entities: [Plan, Part, Order], sharedRows: [Plan, Part] })],
  seed: `
    insert into plan (id, kind) values (1, 'free');
    insert into part (id) values (1), (2);
    insert into bolt (id) values (1);
    insert into nut (id) values (2);
    insert into "order" (id, tenant_id, plan_id) values (1, 'acme', 1)`,
});

it('flushes after a shared single-table row has filled a reference', () =>
  app.asAcme(async (em: any) => {
    await em.findAll(Order);
    await em.findAll(Plan);

    await expect(em.flush()).resolves.toBeUndefined();
  }));

it('links rows of two table-per-type subtypes in one flush', () =>
  app.asAcme(async (em: any) => {
    const order = await em.findOne(Order, 1, { populate: ['parts'] });
    order.parts.add(em.getReference(Bolt, 1), em.getReference(Nut, 2));
    await em.flush();

    expect(await app.inspect('select part_id from order_parts')).toEqual([1, 2]);
  }));
