import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';

/** The tenant. */
@Entity()
export class Organisation {
  /** A short name such as `acme`, which tokens carry as their `org` claim. */
  @PrimaryKey({ type: 'text' })
  id!: string;

  @Property({ type: 'text' })
  name!: string;
}
