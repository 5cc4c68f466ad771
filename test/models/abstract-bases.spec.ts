import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter, WithoutGlobalFilter } from 'nestjs-mikro-orm-filters';
import { ids } from '../isolation/results.js';
import { oneOfEach } from './seeds.js';
import { useModel } from './use-model.js';

/** Not an entity at all: only its decorator and properties are inherited. */
@GlobalFilter('tenant')
abstract class Owned {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string' }) tenantId!: string;
  @Property({ type: 'string' }) name!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
}

@Entity({ abstract: true })
@GlobalFilter('softDelete')
abstract class Removable extends Owned {}

@Entity()
class Ledger extends Owned {}

@Entity()
class Page extends Removable {}

@Entity()
@WithoutGlobalFilter('tenant')
class Template extends Removable {}

@Entity()
@GlobalFilter('tenant', { property: 'buyerId' })
class Offer extends Removable {
  @Property({ type: 'string' }) buyerId!: string;
}

describe('abstract bases', () => {
  const { asAcme } = useModel({
    entities: [Ledger, Page, Template, Offer],
    seed: `
      ${oneOfEach('ledger')} ${oneOfEach('page')} ${oneOfEach('template')}
      ${oneOfEach('offer', { buyer_id: `'globex'` })}
      update offer set buyer_id = 'acme' where id <> 'own';`,
  });

  it('adds up the filters of every level', async () => {
    expect(ids(await asAcme((em) => em.findAll(Page)))).toEqual(['own']);
  });

  it('does not pass a filter up to the base or across to a sibling', async () => {
    expect(ids(await asAcme((em) => em.findAll(Ledger)))).toEqual(['deleted', 'own']);
  });

  it('lets a subclass opt out of one filter and keep the others', async () => {
    expect(ids(await asAcme((em) => em.findAll(Template)))).toEqual(['foreign', 'own']);
  });

  it('lets a subclass name another property', async () => {
    expect(ids(await asAcme((em) => em.findAll(Offer)))).toEqual(['foreign']);
  });
});
