import { Cascade, Collection, type Opt } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';

@Entity({ abstract: true })
@GlobalFilter('tenant', 'softDelete', 'active')
export abstract class Item {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) tenantId!: Opt<string>;
  @Property({ type: 'text' }) name!: string;
  @Property({ type: 'boolean' }) isActive!: boolean;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date | null;
}

/** A tree. */
@Entity()
export class Folder extends Item {
  @ManyToOne(() => Folder, { nullable: true }) parent?: Folder | null;
  @OneToMany(() => Folder, 'parent', { cascade: [Cascade.ALL] }) folders = new Collection<Folder>(this);
  @OneToMany(() => Doc, 'parent', { orphanRemoval: true }) docs = new Collection<Doc>(this);
}

@Entity()
export class Doc extends Item {
  @ManyToOne(() => Folder) parent!: Folder;
}

export const ENTITIES = { folder: Folder, doc: Doc };
export type Kind = keyof typeof ENTITIES;
