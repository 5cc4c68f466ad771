import { Cascade, Collection, type Rel } from '@mikro-orm/core';
import { BeforeDelete, Entity, ManyToOne, OneToMany, OneToOne, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { ownAndForeign, Owned, Tag } from '../writes/tracker.js';
import { useWrites } from '../writes/use-writes.js';

/** The classes whose delete hook has run. */
export const hooked: string[] = [];

@Entity({ abstract: true })
@GlobalFilter('softDelete')
abstract class Hooked extends Owned {
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;

  @BeforeDelete()
  noteHook() {
    hooked.push(this.constructor.name);
  }
}

@Entity()
export class Cover extends Hooked {}

@Entity()
export class Book extends Hooked {
  @OneToOne(() => Cover, { nullable: true, cascade: [Cascade.REMOVE] }) cover?: Rel<Cover>;
  @OneToMany(() => Page, 'book', { orphanRemoval: true }) pages = new Collection<Page>(this);
  @OneToMany(() => Slip, 'book', { orphanRemoval: true }) slips = new Collection<Slip>(this);
  @ManyToOne(() => Box, { nullable: true }) box?: Rel<Box>;
}

@Entity()
export class Page extends Hooked {
  @ManyToOne(() => Book) book!: Rel<Book>;
}

/** Not soft-deletable. */
@Entity()
export class Box extends Owned {
  @OneToMany(() => Book, 'box', { orphanRemoval: true }) books = new Collection<Book>(this);
  @OneToMany(() => Slip, 'box', { cascade: [Cascade.REMOVE] }) slips = new Collection<Slip>(this);
}

@Entity()
export class Slip extends Owned {
  @ManyToOne(() => Box, { nullable: true }) box?: Rel<Box>;
  @ManyToOne(() => Book, { nullable: true }) book?: Rel<Book>;
  @ManyToOne(() => Tag, { nullable: true }) tag?: Rel<Tag>;
  @Property({ type: 'string', nullable: true, unique: true }) code?: string | null;
}

@Entity({ schema: '*' })
export class Shelf extends Owned {}

export const useBooks = () =>
  useWrites({
    entities: [Cover, Book, Page, Box, Slip, Tag, Shelf],
    filters: [tenantFilter(), softDeleteFilter()],
    config: { upsertManaged: false },
    schemas: ['south'],
    seed: `${ownAndForeign('cover', 'box', 'tag', 'south.shelf')}
      insert into book (id, tenant_id, cover_id, box_id) values ('own', 'acme', 'own', 'own');
      insert into page (id, tenant_id, book_id) values ('own', 'acme', 'own');
      insert into slip (id, tenant_id, box_id, book_id) values ('own', 'acme', 'own', 'own');`,
  });
