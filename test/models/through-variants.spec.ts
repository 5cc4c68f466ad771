import type { Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey } from '@mikro-orm/decorators/legacy';
import { GlobalFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { ids } from '../isolation/results.js';
import { Owned } from '../writes/tracker.js';
import { useWrites } from '../writes/use-writes.js';

@Entity()
class Post extends Owned {}

@Entity()
class Video extends Owned {}

@Entity()
@GlobalFilter('tenant', { through: 'subject' })
class Like {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToOne(() => [Post, Video]) subject!: Post | Video;
}

@Entity({ discriminatorColumn: 'type' })
@GlobalFilter('tenant', { through: 'post' })
class Remark {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToOne(() => Post, { nullable: true }) post?: Rel<Post>;
}

@Entity()
@GlobalFilter('tenant', { through: 'video' })
class VideoRemark extends Remark {
  @ManyToOne(() => Video, { nullable: true }) video?: Rel<Video>;
}

const { asAcme, acrossTenants, expectRefusal, expectOnlyOwn } = useWrites({
  entities: [Post, Video, Like, Remark, VideoRemark],
  filters: [tenantFilter()],
  // Each id of a post is that of the other tenant's video.
  seed: `insert into post (id, tenant_id) values ('a', 'acme'), ('b', 'globex');
    insert into video (id, tenant_id) values ('a', 'globex'), ('b', 'acme');
    insert into "like" (id, subject_type, subject_id) values
      ('post a', 'post', 'a'), ('post b', 'post', 'b'), ('video a', 'video', 'a'), ('video b', 'video', 'b');
    insert into remark (id, type, post_id, video_id) values
      ('own', 'video_remark', null, 'b'), ('foreign', 'video_remark', 'a', 'a');`,
});

describe('a tenant that comes through a polymorphic relation', () => {
  it('is that of the row in the named table, not of one with the same key', async () => {
    expect(ids(await asAcme((em) => em.findAll(Like)))).toEqual(['post a', 'video b']);
  });

  it('cannot change, with the filter off', () =>
    expectOnlyOwn(
      (id) => (em) =>
        em.nativeUpdate(Like, 'video b', { subject: ['post', id === 'own' ? 'a' : 'b'] } as never),
      acrossTenants,
    ));

  it('needs one of its targets', async () => {
    const like = (video: string) =>
      asAcme((em) => em.create(Like, { id: 'new', subject: em.getReference(Video, video) }));
    await expectRefusal('NOT_FOUND', () => like('a'));
    expect(await like('b')).toMatchObject({ id: 'new' });
  });
});

it("follows a subtype's own `through` in a query on its supertype", async () => {
  expect(ids(await asAcme((em) => em.findAll(Remark)))).toEqual(['own']);
});
