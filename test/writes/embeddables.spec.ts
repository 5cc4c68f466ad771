import { Embeddable, Embedded, Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { useWrites, type Work } from './use-writes.js';

@Embeddable()
class Ownership {
  @Property({ type: 'string' }) tenant?: string;
  @Property({ type: 'string', nullable: true }) team?: string;
}

@Entity()
@GlobalFilter('tenant', { property: 'owner.tenant' })
class Report {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Embedded(() => Ownership) owner?: Ownership;
}

const { asAcme, sql, expectRefusal } = useWrites({ entities: [Report], filters: [tenantFilter()], seed: '' });

describe.each<[string, (data: object) => Work]>([
  ['create', (data) => (em) => em.create(Report, data)],
  ['insert', (data) => (em) => em.insert(Report, data)],
  ['a batch', (data) => (em) => [em.create(Report, data), em.create(Report, { owner: {} })]],
  ['upsert', (data) => (em) => em.upsert(Report, { id: 1, ...data })],
])('a tenant in an embeddable, with %s', (_name, insert) => {
  it.each([[{ owner: {} }], [{ owner: { team: 'red' } }], [{ owner: { tenant: 'acme' } }]])(
    'stamps %j',
    async (data) => {
      await asAcme(insert(structuredClone(data)));
      expect(await sql('select distinct owner_tenant from report')).toEqual(['acme']);
    },
  );

  it('refuses another tenant', () =>
    expectRefusal('TENANT_MISMATCH', () => asAcme(insert({ owner: { tenant: 'globex' } }))));
});
