import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter, WithoutGlobalFilter } from 'nestjs-mikro-orm-filters';

@Entity()
@GlobalFilter('tenant', { property: 'org' })
@GlobalFilter('ownNotes')
export class Note {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) org!: string;
  @Property({ type: 'integer' }) authorId!: number;
}

@Entity()
@GlobalFilter('tenant', { through: 'note' })
@GlobalFilter({ name: 'published', where: { draft: false } })
export class Comment {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Note) note!: Note;
  @Property({ type: 'boolean' }) draft!: boolean;
}

@Entity()
@WithoutGlobalFilter('tenant')
export class Plan {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text', nullable: true }) tenantId?: string;
}
