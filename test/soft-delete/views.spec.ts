import { Cascade } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToOne, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach } from '../models/seeds.js';
import { useTrash } from './use-trash.js';

@Entity()
class Client extends TenantRow {}

@Entity()
class Contract extends TenantRow {
  @ManyToOne(() => Client, { nullable: true, deleteRule: 'set null' }) client?: Client;
}

/** A key that is a relation cascades without being told to. */
@Entity({
  view: true,
  expression: 'select id as client_id, tenant_id, deleted_at, count(*) as total from client group by id',
})
@GlobalFilter('tenant', 'softDelete')
class ClientTotal {
  @OneToOne(() => Client, { primary: true }) client!: Client;
  @Property({ type: 'string' }) tenantId!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
}

/** PostgreSQL passes writes to these two on to `contract`. */
@Entity({ view: true, expression: `select client_id, tenant_id from contract where name = 'OWN'` })
@GlobalFilter('tenant')
class MainContract {
  @OneToOne(() => Client, { primary: true }) client!: Client;
  @Property({ type: 'string' }) tenantId!: string;
}

@Entity({ view: true, expression: 'select * from contract' })
class AnyContract extends TenantRow {
  @ManyToOne(() => Client, { nullable: true, cascade: [Cascade.REMOVE] }) client?: Client;
}

const { asAcme, inspect, trash, idsIn, deletedIn } = useTrash({
  entities: [Client, Contract, ClientTotal, MainContract, AnyContract],
  seed: `${oneOfEach('client')} ${oneOfEach('contract', { client_id: `'own'` })}`,
});

describe('a view', () => {
  it('does not stop a delete of the row that its key names', async () => {
    await asAcme((em) => em.nativeDelete(Client, {}));
    expect(await deletedIn('client')).toEqual(['deleted', 'own']);
    expect(await deletedIn('contract')).toEqual(['deleted']);
  });

  it('does not stop a purge, and passes it on to no live row', async () => {
    await inspect(`update contract set client_id = 'deleted' where id = 'own'`);
    expect(await asAcme((em) => trash().purge(Client, {}, { em }))).toBe(1);
    expect(await idsIn('client')).toEqual(['foreign', 'own']);
    expect(await idsIn('contract')).toEqual(['deleted', 'foreign', 'own']);
  });

  it('starts no cascade', async () => {
    await asAcme((em) => em.nativeDelete(AnyContract, {}));
    expect(await deletedIn('contract')).toEqual(['deleted', 'own']);
    expect(await deletedIn('client')).toEqual(['deleted']);
  });
});
