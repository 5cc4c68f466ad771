import { Cascade, Collection, type Rel } from '@mikro-orm/core';
import {
  BeforeDelete,
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  Property,
} from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { ownAndForeign, Owned, Tag } from '../writes/tracker.js';

export const hooked = new WeakSet<object>();

@Entity()
@GlobalFilter('softDelete')
export class Album extends Owned {
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
  @OneToMany(() => Photo, 'album', { cascade: [Cascade.ALL] }) photos = new Collection<Photo>(this);
  @OneToMany(() => Caption, 'album', { orphanRemoval: true }) captions = new Collection<Caption>(this);
  @ManyToMany(() => Tag) tags = new Collection<Tag>(this);
}

@Entity()
@GlobalFilter('softDelete')
export class Photo extends Owned {
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
  @ManyToOne(() => Album) album!: Rel<Album>;

  @BeforeDelete()
  noteHook() {
    hooked.add(this);
  }
}

/** Not soft-deletable. */
@Entity()
export class Caption extends Owned {
  @ManyToOne(() => Album) album!: Rel<Album>;
}

export const entities = [Album, Photo, Caption, Tag];

export const seed = `${ownAndForeign('album', 'tag')}
  insert into album_tags (album_id, tag_id) values ('own', 'own');
  insert into caption (id, tenant_id, album_id) values ('own', 'acme', 'own');
  insert into photo (id, tenant_id, album_id, deleted_at) values
    ('live', 'acme', 'own', null), ('deleted', 'acme', 'own', '2020-01-01');`;
