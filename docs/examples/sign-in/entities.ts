import { randomUUID } from 'node:crypto';
import type { Opt } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';

@Entity()
@GlobalFilter('tenant', { property: 'id' })
export class Organisation {
  @PrimaryKey({ type: 'uuid' }) id: Opt<string> = randomUUID();
  @Property({ type: 'text' }) name!: string;
}

@Entity()
@GlobalFilter('tenant', { property: 'organisation' })
export class User {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Organisation) organisation!: Opt<Organisation>;
  @Property({ type: 'text', unique: true }) email!: string;
  @Property({ type: 'text', hidden: true }) passwordHash!: string;
  @Property({ type: 'text', nullable: true }) nickname?: string;
}
