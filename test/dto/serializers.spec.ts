import { defineEntity, p } from '@mikro-orm/core';
import { ApiProperty } from '@nestjs/swagger';
import { softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { CreateDto, ResponseDto, UpdateDto } from 'nestjs-mikro-orm-filters/dto';
import { spec } from 'nestjs-mikro-orm-filters/query';
import { useModel } from '../models/use-model.js';
import { serve } from './serve.js';

const mask = (digits: string) => `*${digits.slice(-2)}`;
const Holder = defineEntity({
  name: 'Holder',
  properties: { id: p.integer().primary(), name: p.string(), deletedAt: p.datetime().nullable() },
});
const Bank = defineEntity({
  name: 'Bank',
  embeddable: true,
  properties: { iban: p.string().serializer(mask).serializedName('account'), city: p.string() },
});
const Card: any = defineEntity({
  name: 'Card',
  properties: {
    id: p.integer().primary(),
    number: p.string().serializer(mask).serializedName('last'),
    pin: p.string().nullable().serializer(mask),
    note: p
      .string()
      .nullable()
      .serializer((note) => note ?? 'none'),
    bank: () => p.embedded(Bank),
    others: () => p.embedded(Bank).array(),
    branch: () => p.embedded(Bank).serializer((bank: any) => bank.city),
    holder: () =>
      p
        .manyToOne(Holder)
        .serializer((holder: any) => `Dear ${holder.name}`)
        .serializedName('greeting'),
    payer: () =>
      p
        .manyToOne(Holder)
        .ref()
        .serializer((payer: any) => `#${payer.id}`),
    users: () =>
      p.manyToMany(Holder).serializer((users: any) => users.getItems().map((user: any) => user.name)),
  },
});
const entities = [Card, Holder, Bank];
const view = (options: object = {}) => ResponseDto<object>(Card, options);
class CardView extends view() {}

const bank = { iban: '*34', city: 'Bath' };
const shown = {
  id: 1,
  number: '*42',
  pin: null,
  note: 'none',
  bank,
  others: [bank],
  branch: 'York',
  payer: '#1',
};

describe('on loaded entities', () => {
  const { asAcme } = useModel({
    entities,
    filters: [tenantFilter(), softDeleteFilter({ entities: [Holder] })],
    seed: `
      insert into holder values (1, 'Kim', null), (2, 'Lee', now()), (3, 'Max', null);
      insert into card (id, number, bank_iban, bank_city, others, branch_iban, branch_city, holder_id, payer_id)
        select n, '4242', '1234', 'Bath', '[{"iban":"1234","city":"Bath"}]', '5678', 'York', n, 1 from generate_series(1, 2) n;
      insert into card_users values (1, 3), (1, 2)`,
  });
  const project = (dto: any) =>
    asAcme(
      async (em) => (await spec<{ id: number }>(Card).orderBy({ id: 'asc' }).project(dto).page(em)).items,
    );
  const first = (options?: object) => asAcme((em) => em.findOneOrFail<object>(Card, 1, options));

  it('shows what the serializers give, and leaves out one that needs what is not loaded', async () => {
    expect({ ...CardView.from(await first()) }).toStrictEqual(shown);
    expect({ ...CardView.from(await first({ fields: ['number'] })) }).toStrictEqual({ id: 1, number: '*42' });
  });

  it('loads what they need for a projection, and shows a hidden relation as null', async () => {
    expect(await project(CardView)).toEqual([
      { ...shown, holder: 'Dear Kim' },
      { ...shown, id: 2, holder: null },
    ]);
    expect(await project(view({ include: ['users'] }))).toEqual([{ users: ['Max'] }, { users: [] }]);
  });

  it('uses serialized names on request', async () => {
    const [card] = await project(view({ include: ['number', 'bank', 'holder'], serializedName: true }));

    expect(card).toEqual({ last: '*42', bank: { account: '*34', city: 'Bath' }, greeting: 'Dear Kim' });
  });

  it('masks a column that a subclass declares', async () => {
    class Own extends view({ include: ['id'] }) {
      @ApiProperty() number!: string;
    }

    expect(Own.from(await first())).toEqual({ id: 1, number: '*42' });
  });

  it("follows a subclass's further paths", async () => {
    class Further extends view({ include: ['id'] }) {
      static override get fields() {
        return [...super.fields, 'holder.*'];
      }

      static override from(card: any) {
        return { name: card.holder?.name };
      }
    }

    expect((await project(Further))[0]).toEqual({ name: 'Kim' });
  });

  it('prefers a nested DTO', async () => {
    const nested = ResponseDto(Holder, { include: ['name'] });
    const [card] = await project(view({ include: [], nested: { holder: () => nested } }));

    expect(card).toEqual({ holder: { name: 'Kim' } });
  });
});

describe('in an application', () => {
  class Named extends view({ include: ['number', 'pin'], serializedName: true }) {
    @ApiProperty({ type: String }) declare last: string;
  }
  const { post, em, schemas } = serve({
    entities,
    create: CreateDto(Card),
    update: UpdateDto(Card),
    view: Named,
  });

  it('stores the whole value, and answers with the masked one', async () => {
    await em().execute(`insert into holder values (1, 'Kim')`);
    const body = { number: '4242', pin: '9876', bank, branch: bank, others: [], holder: 1, payer: 1 };

    expect((await post(body)).body).toEqual({ last: '*42', pin: '*76' });
    expect(await em().execute('select number from card')).toEqual([{ number: '4242' }]);
    expect(Object.keys(schemas().Named.properties).sort()).toEqual(['last', 'pin']);
  });
});
