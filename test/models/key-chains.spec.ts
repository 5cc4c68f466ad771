import { p } from '@mikro-orm/core';
import { sql } from 'kysely';
import { deletable, entity, filters, owned } from '../transparency/support.js';
import { useModel } from './use-model.js';

const Customer = entity('Customer', { ...owned(), cards: () => p.oneToMany(Card).mappedBy('customer') });
const Card = entity('Card', { ...deletable(), customer: () => p.manyToOne(Customer) });
const Sale = entity('Sale', { ...owned(), customer: () => p.manyToOne(Customer) });

const app = useModel({
  entities: [Customer, Card, Sale],
  filters,
  seed: `insert into customer values (1, 'acme'), (2, 'acme');
    insert into sale (id, tenant_id, customer_id) values (1, 'acme', 1), (2, 'acme', 2);
    insert into card (id, tenant_id, customer_id, deleted_at) values (1, 'acme', 1, null), (2, 'acme', 2, now())`,
});

const withBuilder = (em: any, customer: number) =>
  em
    .qb(Sale, 'sale')
    .select(['card.id as card', 'holder.id as holder'])
    .leftJoin('sale.customer', 'buyer')
    .leftJoin('buyer.cards', 'card')
    .leftJoin('card.customer', 'holder')
    .where({ customer })
    .execute('all', false);

const joinCard = (join: any) => join.onRef('card.customer_id', '=', 'buyer.id');
const joinHolder = (query: any) => query.leftJoin('customer as holder', 'holder.id', 'card.customer_id');

const withKysely =
  (third: (query: any) => any, second = joinCard) =>
  (em: any, customer: number) =>
    third(
      em
        .getKysely()
        .selectFrom('sale')
        .leftJoin('customer as buyer', 'buyer.id', 'sale.customer_id')
        .leftJoin('card', second),
    )
      .select(['card.id as card', 'holder.id as holder'])
      .where('sale.customer_id', '=', customer)
      .execute();

describe.each([
  ['a builder', withBuilder],
  ['Kysely', withKysely(joinHolder)],
  [
    'Kysely with a further condition',
    withKysely((query) =>
      query.leftJoin('customer as holder', (join: any) =>
        join.on('holder.id', '>', 0).onRef('card.customer_id', '=', 'holder.id'),
      ),
    ),
  ],
  [
    'Kysely with a fragment as an operand',
    withKysely((query) =>
      query.leftJoin('customer as holder', (join: any) =>
        join.onRef('holder.id', '=', 'card.customer_id').on('holder.id', '>', sql.lit(0)),
      ),
    ),
  ],
  [
    'Kysely with a fragment as a condition',
    withKysely((query) =>
      query.leftJoin('customer as holder', (join: any) =>
        join.on(sql`(holder.id > 0 or holder.id < 0)`).onRef('holder.id', '=', 'card.customer_id'),
      ),
    ),
  ],
  [
    'Kysely with `sql.ref`',
    withKysely((query) =>
      query.leftJoin('customer as holder', (join: any) =>
        join.on(sql.ref('holder.id'), '=', sql.ref('card.customer_id')),
      ),
    ),
  ],
  [
    'Kysely with a fragment in the second',
    withKysely(joinHolder, (join) => joinCard(join).on(sql`card.id > 0`)),
  ],
])('where three joins of %s pass one key along', (_, read) => {
  it.each([
    ['visible', 1, { card: 1, holder: 1 }],
    ['hidden', 2, { card: null, holder: null }],
  ])('the third follows the second, which is %s', async (_state, customer, expected) => {
    expect(await app.asAcme((em) => read(em, customer))).toEqual([expected]);
  });
});

it.each<[string, (join: any) => any]>([
  [
    'an `or`',
    (join) =>
      join.on((eb: any) =>
        eb.or([eb('holder.id', '=', eb.ref('card.customer_id')), eb('holder.id', '=', 1)]),
      ),
  ],
  ['a fragment', (join) => join.onRef('holder.id', '=', 'card.customer_id').on(sql`true or holder.id = 1`)],
])('keeps the match of a join that %s lets hold without the key', async (_, on) => {
  const read = withKysely((query) => query.leftJoin('customer as holder', on));
  expect(await app.asAcme((em) => read(em, 2))).toEqual([{ card: null, holder: 1 }]);
});

it('keeps the match of a key of a composite type that has a null in it', async () => {
  await app.inspect(`create table spot (one integer, other integer)`);
  await app.inspect(`create table mark as select 1 as id, row(1, null)::spot as spot`);
  const rows = await app.asAcme((em: any) =>
    em
      .getKysely()
      .selectFrom('customer')
      .innerJoin('mark as first', 'first.id', 'customer.id')
      .leftJoin('mark as second', 'second.spot', 'first.spot')
      .leftJoin('mark as third', 'third.spot', 'second.spot')
      .select('third.id')
      .execute(),
  );
  expect(rows).toEqual([{ id: 1 }]);
});
