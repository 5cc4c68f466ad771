import { randomUUID } from 'node:crypto';
import { Collection, type Hidden, type Opt, type Ref } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  Enum,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';

@Embeddable()
export class Address {
  @Property({ type: 'string', length: 10 }) city!: string;
  @Property({ type: 'datetime', nullable: true }) since?: Date | null;
}

@Entity()
@GlobalFilter('tenant', 'softDelete')
export class Shelf {
  @PrimaryKey({ type: 'bigint' }) id!: bigint;
  @Property({ type: 'text' }) tenantId!: Opt<string>;
  @Property({ type: 'text' }) label!: string;
  @OneToMany(() => Book, (book) => book.shelf) books = new Collection<Book>(this);
  @Property({ type: 'datetime', nullable: true }) deletedAt: Date | null = null;
}

@Entity()
export class Genre {
  @PrimaryKey({ type: 'string', length: 5 }) id!: string;
}

@Entity()
@GlobalFilter('tenant', 'softDelete')
export class Book {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) tenantId!: Opt<string>;
  @Property({ type: 'string', length: 20 }) title!: string;
  @Property({ type: 'text', nullable: true }) note?: string | null;
  @Enum({ items: ['draft', 'out'], default: 'draft' }) state: Opt<'draft' | 'out'> = 'draft';
  @Property({ type: 'boolean' }) signed: Opt<boolean> = false;
  @Property({ type: 'bigint', nullable: true }) sold: bigint | null = null;
  @Property({ type: 'decimal', precision: 5, scale: 2, nullable: true }) price: string | null = null;
  @Property({ type: 'datetime', nullable: true }) dueAt: Date | null = null;
  @Property({ type: 'string[]' }) words: Opt<string[]> = [];
  @Embedded(() => Address) printer!: Address;
  @Embedded(() => Address, { array: true }) stops: Opt<Address[]> = [];
  @Property({ type: 'text', hidden: true, default: '' }) secret!: Opt<Hidden<string>>;
  @ManyToOne(() => Shelf, { ref: true }) shelf!: Ref<Shelf>;
  @ManyToMany(() => Genre) genres = new Collection<Genre>(this);
  @Property({ type: 'integer', version: true }) version!: Opt<number>;
  @Property({ type: 'datetime', nullable: true }) deletedAt: Date | null = null;
}

/** Its filter columns have names of their own, and its JSON has no known shape. */
@Entity()
@GlobalFilter('tenant', { property: 'owner' })
@GlobalFilter('softDelete', { property: 'gone' })
export class Memo {
  @PrimaryKey({ type: 'uuid' }) id: Opt<string> = randomUUID();
  @Property({ type: 'text' }) owner!: Opt<string>;
  @Property({ type: 'boolean' }) gone: Opt<boolean> = false;
  @Property({ type: 'text' }) text!: string;
  @Property({ type: 'json', nullable: true }) extra: Record<string, number> | null = null;
  @Property({ type: 'text', nullable: true }) auditedBy: string | null = null;
}

export const entities = [Address, Shelf, Genre, Book, Memo];

export const seed = `
  insert into shelf (id, tenant_id, label, deleted_at) values
    (9007199254740993, 'acme', 'Top', null), (102, 'acme', 'Scrapped', now()), (103, 'globex', 'Foreign', null);
  insert into genre values ('crime'), ('verse');
  insert into book (id, tenant_id, title, note, sold, words, printer_city, stops, secret, shelf_id) values
    (101, 'acme', 'First', 'Kept', 9007199254740995, '{a}', 'Leeds', '[{"city":"York"}]', 'hush', 9007199254740993),
    (102, 'acme', 'Stray', null, null, '{}', 'Leeds', '[]', 'hush', 102),
    (103, 'globex', 'Foreign', null, null, '{}', 'Leeds', '[]', 'hush', 103);
  insert into book_genres values (101, 'crime');
  insert into memo (id, owner, text, extra) values (gen_random_uuid(), 'acme', 'Hello', '{"a":1}')`;
