import { p } from '@mikro-orm/core';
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

const withKysely = (joinHolder: (query: any) => any) => (em: any, customer: number) =>
  joinHolder(
    em
      .getKysely()
      .selectFrom('sale')
      .leftJoin('customer as buyer', 'buyer.id', 'sale.customer_id')
      .leftJoin('card', 'card.customer_id', 'buyer.id'),
  )
    .select(['card.id as card', 'holder.id as holder'])
    .where('sale.customer_id', '=', customer)
    .execute();

describe.each([
  ['a builder', withBuilder],
  ['Kysely', withKysely((query) => query.leftJoin('customer as holder', 'holder.id', 'card.customer_id'))],
  [
    'Kysely with a further condition',
    withKysely((query) =>
      query.leftJoin('customer as holder', (join: any) =>
        join.on('holder.id', '>', 0).onRef('card.customer_id', '=', 'holder.id'),
      ),
    ),
  ],
])('where three joins of %s pass one key along', (_, read) => {
  it.each([
    ['visible', 1, { card: 1, holder: 1 }],
    ['hidden', 2, { card: null, holder: null }],
  ])('the third follows the second, which is %s', async (_state, customer, expected) => {
    expect(await app.asAcme((em) => read(em, customer))).toEqual([expected]);
  });
});

it('adds no test to a join that can hold without the key', async () => {
  const read = withKysely((query) =>
    query.leftJoin('customer as holder', (join: any) =>
      join.on((eb: any) =>
        eb.or([eb('holder.id', '=', eb.ref('card.customer_id')), eb('holder.id', '=', 1)]),
      ),
    ),
  );
  expect(await app.asAcme((em) => read(em, 2))).toEqual([{ card: null, holder: 1 }]);
});
