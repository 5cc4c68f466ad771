import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';

export type Decorator = (target: new () => object) => unknown;

/** Decorators change a class for good, so each test declares classes of its own. */
export function declareEntities(decorators: { task?: Decorator[]; comment?: Decorator[] }) {
  @Entity()
  class Task {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @Property({ type: 'text' }) tenantId!: string;
    @Property({ type: 'text' }) org!: string;
    @Property({ type: 'datetime', nullable: true }) deletedAt!: Date | null;
    @Property({ type: 'boolean' }) published!: boolean;
    @ManyToOne(() => Task, { nullable: true }) parent!: Task | null;
  }

  @Entity()
  class Comment {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @ManyToOne(() => Task) task!: Task;
  }

  decorators.task?.forEach((decorate) => decorate(Task));
  decorators.comment?.forEach((decorate) => decorate(Comment));
  return { Task, Comment, entities: [Task, Comment] };
}

export const [LIVE, DELETED, DRAFT, FOREIGN] = [1, 2, 3, 4];

export const seed = `
  insert into task (id, tenant_id, org, deleted_at, published) values
    (${LIVE},    'acme',   'globex', null,  true),
    (${DELETED}, 'acme',   'globex', now(), true),
    (${DRAFT},   'acme',   'globex', null,  false),
    (${FOREIGN}, 'globex', 'acme',   null,  true);
  insert into comment (id, task_id) select id, id from task;
`;
