import type { Opt, Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { Owned } from './tracker.js';
import { useWrites, type Work } from './use-writes.js';

@Entity()
@GlobalFilter('tenant')
class Upload {
  @PrimaryKey({ type: 'blob' }) hash!: Buffer;
  @Property({ type: 'string' }) tenantId!: Opt<string>;
}

@Entity()
class Attachment extends Owned {
  @ManyToOne(() => Upload) upload!: Rel<Upload>;
}

const { expectOnlyOwn } = useWrites({
  entities: [Upload, Attachment],
  filters: [tenantFilter()],
  seed: `insert into upload (hash, tenant_id) values ('\\xfe', 'acme'), ('\\xff', 'globex');`,
});

it('tells binary keys apart that are the same as text', () => {
  const attach =
    (id: string): Work =>
    (em) =>
      em.insert(Attachment, { upload: Buffer.from([id === 'own' ? 0xfe : 0xff]) } as never);
  return expectOnlyOwn(attach);
});
