import { Collection } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';

@Entity({ abstract: true })
@GlobalFilter('tenant', 'softDelete', 'named')
export abstract class Item {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text', nullable: true }) tenantId?: string | null;
  @Property({ type: 'text' }) name!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date | null;
}

/** May be shared, and belongs to no workspace. */
@Entity()
export class Category extends Item {}

@Entity()
@GlobalFilter('workspace', 'filled')
export class Basket extends Item {
  @Property({ type: 'text' }) workspaceId?: string;
  /** Still shown once it is deleted. */
  @ManyToOne(() => Category, { nullable: true, filters: { softDelete: false } }) kept?: Category | null;
  @ManyToOne(() => Category, { nullable: true }) plain?: Category | null;
  @OneToMany(() => Line, 'basket') lines = new Collection<Line>(this);
}

@Entity()
@GlobalFilter('workspace')
export class Line extends Item {
  @Property({ type: 'text' }) workspaceId?: string;
  @ManyToOne(() => Basket, { deleteRule: 'cascade' }) basket!: Basket;
}

export const ENTITIES = { category: Category, basket: Basket, line: Line };
export type Kind = keyof typeof ENTITIES;
export const KINDS = Object.keys(ENTITIES) as Kind[];
