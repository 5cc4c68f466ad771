import { Entity, Index, Property, Unique } from '@mikro-orm/decorators/legacy';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach } from './seeds.js';
import { useModel } from './use-model.js';

@Entity()
@Unique({ name: 'live_name', properties: ['tenantId', 'name'], where: { deletedAt: null } })
@Index({ name: 'pinned_only', properties: ['name'], where: { pinned: true } })
class Channel extends TenantRow {
  @Property({ type: 'boolean', default: false }) pinned!: boolean;
}

describe('schema generation on an attached ORM', () => {
  const model = useModel({ entities: [Channel], seed: oneOfEach('channel') });
  const { asAcme, inspect } = model;

  it('creates partial indexes with their own condition and no filter', async () => {
    const conditions = await inspect(`select pg_get_expr(indpred, indrelid) from pg_index
      where indrelid = 'channel'::regclass and indpred is not null`);
    expect(conditions).toEqual(['(deleted_at IS NULL)', '(pinned = true)']);
  });

  it('writes the same DDL with and without a tenant', async () => {
    const ddl = () => model.orm.schema.getCreateSchemaSQL();
    expect(await asAcme(ddl)).toBe(await ddl());
  });

  it('finds nothing to update', async () => {
    expect(await model.orm.schema.getUpdateSchemaSQL({ wrap: false })).toBe('');
  });

  it('clears the rows of every tenant', async () => {
    await model.orm.schema.clear();
    expect(await inspect('select id from channel')).toEqual([]);
  });
});
