import type { Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { ownAndForeign, Owned, Tag } from './tracker.js';
import { useWrites } from './use-writes.js';

@Entity()
class Box extends Owned {}

@Entity({ discriminatorColumn: 'kind', abstract: true })
@GlobalFilter('tenant')
abstract class Pin {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string' }) tenantId?: string;
}

@Entity()
class TagPin extends Pin {
  @ManyToOne(() => Tag, { nullable: true, fieldNames: ['tag_id'] }) target?: Rel<Tag>;
}

@Entity()
class BoxPin extends Pin {
  @ManyToOne(() => Box, { nullable: true, fieldNames: ['box_id'] }) target?: Rel<Box>;
}

const { asAcme, sql, expectOnlyOwn, expectRefusal } = useWrites({
  entities: [Box, Tag, Pin, TagPin, BoxPin],
  filters: [tenantFilter(), softDeleteFilter()],
  seed: ownAndForeign('box', 'tag'),
});

it("checks the column that a row's own subtype gives a property, in a mixed batch", () =>
  expectOnlyOwn((id) => (em) => {
    em.create(TagPin, { id: 'tag', target: 'other' });
    em.create(BoxPin, { id: 'box', target: id });
  }));

it("checks that column in plain rows of the hierarchy's root too", async () => {
  await sql(`insert into tag (id, tenant_id) values ('both', 'acme')`);
  await sql(`insert into box (id, tenant_id) values ('both', 'globex')`);
  const pin = (kind: string) =>
    asAcme((em) => em.insertMany(Pin, [{ id: kind, kind, target: 'both' }] as never[]));
  await expectRefusal('NOT_FOUND', () => pin('box_pin'));
  await pin('tag_pin');
  expect(await sql('select tag_id, box_id from pin')).toEqual(['both null']);
});
