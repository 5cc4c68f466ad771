import { type Rel } from '@mikro-orm/core';
import { Embeddable, Embedded, Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { MikroORM } from '@mikro-orm/postgresql';
import { attachGlobalFilters, GlobalFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { byId, idOf, ids } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { ONLY_OWN_TARGET, pointingAtEach } from './seeds.js';
import { STRATEGIES, useModel } from './use-model.js';

@Embeddable()
class Ownership {
  @Property({ type: 'string' }) tenant!: string;
  @Property({ type: 'datetime', nullable: true }) removedAt?: Date;
}

@Entity()
@GlobalFilter('tenant', { property: 'ownership.tenant' })
@GlobalFilter('softDelete', { property: 'ownership.removedAt' })
class Contract {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string', nullable: true }) name?: string;
  @Embedded(() => Ownership) ownership!: Ownership;
}

@Entity()
@GlobalFilter('tenant', { property: 'ownership.tenant' })
class Draft {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string', nullable: true }) name?: string;
  @Embedded(() => Ownership, { object: true }) ownership!: Ownership;
}

@Embeddable()
class Terms {
  @ManyToOne(() => Contract) contract!: Rel<Contract>;
}

@Entity()
class Deal extends TenantRow {
  @Embedded(() => Terms) terms!: Terms;
}

describe('embeddables', () => {
  const { asAcme, inspect } = useModel({
    entities: [Contract, Deal],
    seed: `
      insert into contract (id, name, ownership_tenant, ownership_removed_at) values
        ('own', 'OWN', 'acme', null), ('deleted', 'DELETED', 'acme', now()),
        ('foreign', 'FOREIGN', 'globex', null);
      ${pointingAtEach('deal', 'terms_contract_id')}`,
  });

  it('filters by properties of an inline embeddable', async () => {
    expect(ids(await asAcme((em) => em.findAll(Contract)))).toEqual(['own']);
    await asAcme((em) => em.nativeUpdate(Contract, {}, { name: 'CHANGED' }));
    expect(await inspect(`select id from contract where name = 'CHANGED'`)).toEqual(['own']);
  });

  it('filters a condition on a relation inside an embeddable', async () => {
    const deals = await asAcme((em) => em.find(Deal, { terms: { contract: { name: { $ne: null } } } }));
    expect(ids(deals)).toEqual(['toOwn']);
  });

  it.each(STRATEGIES)(
    'reads a hidden relation inside one as null and keeps its key (%s)',
    async (strategy) => {
      await asAcme(async (em) => {
        const deals = await em.findAll(Deal, { populate: ['terms.contract'], strategy });
        expect(byId(deals, (deal) => idOf(deal.terms.contract))).toEqual(ONLY_OWN_TARGET);
        for (const deal of deals) deal.name = 'CHANGED';
        await em.flush();
      });
      expect(await inspect(`select terms_contract_id from deal where name = 'CHANGED'`)).toEqual([
        'deleted',
        'foreign',
        'own',
      ]);
    },
  );
});

describe('an embeddable stored as JSON', () => {
  it('stops the boot when it holds the filter property', () => {
    const orm = new MikroORM({ dbName: 'unused', entities: [Draft, Ownership] });
    expect(() => attachGlobalFilters(orm, { filters: [tenantFilter()] })).toThrow(/Draft.*ownership\.tenant/);
  });
});
