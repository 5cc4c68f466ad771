import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { activeFilter, GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { Comment, ownAndForeign, Owned, Project, Tag, Task } from './tracker.js';
import { useWrites } from './use-writes.js';

@Entity()
export class Country {
  @PrimaryKey({ type: 'string' }) id!: string;
}

@Entity()
export class City {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string', nullable: true }) name?: string;
  @ManyToOne(() => Country) country!: Country;
}

/** Shared, and no tenant's table points at it. */
@Entity()
export class Holiday {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToOne(() => Country) country!: Country;
}

@Entity()
@GlobalFilter('active')
export class Office extends Owned {
  @Property({ type: 'boolean', default: true }) isActive?: boolean;
  @ManyToOne(() => City, { nullable: true }) city?: City;
}

export const useOffices = () =>
  useWrites({
    entities: [Project, Tag, Task, Comment, Country, City, Holiday, Office],
    filters: [tenantFilter(), softDeleteFilter(), activeFilter({ onRelations: false })],
    config: { batchSize: 2 },
    seed: `${ownAndForeign('project', 'tag', 'task', 'office')}
    insert into comment (id, task_id) values ('own', 'own'), ('foreign', 'foreign');
    insert into country values ('fr');
    insert into city (id, country_id) values ('paris', 'fr'), ('lyon', 'fr');
    insert into holiday values ('easter', 'fr');`,
  });
