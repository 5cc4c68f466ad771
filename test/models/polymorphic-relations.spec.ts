import { Collection } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey } from '@mikro-orm/decorators/legacy';
import { byId, ids, itemIds } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach, pointingAtEach } from './seeds.js';
import { STRATEGIES, useModel } from './use-model.js';

@Entity()
class Label extends TenantRow {
  @ManyToMany(() => Post, 'labels') posts = new Collection<Post>(this);
  @ManyToMany(() => Video, 'labels') videos = new Collection<Video>(this);
}

const sharedPivot = { entity: () => Label, pivotTable: 'labelling', discriminator: 'labelled', owner: true };

@Entity()
class Post extends TenantRow {
  @OneToMany(() => Reaction, 'subject') reactions = new Collection<Reaction>(this);
  @ManyToMany({ ...sharedPivot, inversedBy: 'posts' }) labels = new Collection<Label>(this);
}

@Entity()
class Video extends TenantRow {
  @ManyToMany({ ...sharedPivot, inversedBy: 'videos' }) labels = new Collection<Label>(this);
}

/** An unfiltered target among filtered ones. */
@Entity()
class Announcement {
  @PrimaryKey({ type: 'string' }) id!: string;
}

@Entity()
class Reaction extends TenantRow {
  @ManyToOne(() => [Post, Video, Announcement]) subject!: Post | Video | Announcement;
}

@Entity()
class Board extends TenantRow {
  @ManyToMany({ entity: () => [Post, Video], pivotTable: 'pin', discriminator: 'item', owner: true }) items =
    new Collection<Post | Video>(this);
}

const describeRow = (row: { id: string } | null) => row && `${row.constructor.name} ${row.id}`;

describe('polymorphic relations', () => {
  // Posts and videos share their ids, and the video `crossed` is hidden where the post is visible.
  const { asAcme, inspect } = useModel({
    entities: [Label, Post, Video, Announcement, Reaction, Board],
    seed: `
      ${['label', 'post', 'video', 'board'].map((table) => oneOfEach(table)).join('')}
      insert into post (id, tenant_id) values ('crossed', 'acme');
      insert into video (id, tenant_id) values ('crossed', 'globex');
      insert into announcement (id) values ('foreign');
      ${oneOfEach('reaction', { subject_type: `'post'`, subject_id: `'crossed'` })}
      ${pointingAtEach('reaction', 'subject_id', { subject_type: `'video'` })}
      insert into reaction (id, tenant_id, subject_type, subject_id) values
        ('toCrossed', 'acme', 'video', 'crossed'), ('toShared', 'acme', 'announcement', 'foreign'),
        ('toForeignPost', 'acme', 'post', 'foreign');
      insert into labelling (labelled_type, labelled_id, label_id)
        select 'post', post.id, label.id from post, label
        union all select 'video', video.id, label.id from video, label;
      insert into pin (board_id, item_type, item_id)
        select 'own', 'post', id from post union all select 'own', 'video', id from video;`,
  });

  describe.each(STRATEGIES)('populated with %s', (strategy) => {
    it('reads a hidden to-one as null, whatever its type, and keeps its key', async () => {
      await asAcme(async (em) => {
        const reactions = await em.findAll(Reaction, { populate: ['subject'], strategy });
        expect(byId(reactions, ({ subject }) => describeRow(subject))).toEqual({
          own: 'Post crossed',
          toOwn: 'Video own',
          toShared: 'Announcement foreign',
          toDeleted: null,
          toForeign: null,
          toCrossed: null,
          toForeignPost: null,
        });
        for (const reaction of reactions) reaction.name = 'CHANGED';
        await em.flush();
      });
      expect(
        await inspect(`select subject_type || ' ' || subject_id from reaction where id = 'toCrossed'`),
      ).toEqual(['video crossed']);
    });

    it('filters the inverse side of a to-one', async () => {
      const posts = await asAcme((em) => em.findAll(Post, { populate: ['reactions'], strategy }));
      expect(byId(posts, (post) => itemIds(post.reactions))).toEqual({ crossed: ['own'], own: [] });
    });

    it.each(['labels', 'labels:ref'] as const)(
      'filters %s, whose pivot table several owners share',
      async (hint) => {
        const videos = await asAcme((em) => em.findAll(Video, { populate: [hint], strategy }));
        expect(byId(videos, (video) => itemIds(video.labels))).toEqual({ own: ['own'] });
      },
    );

    it('filters a many-to-many with several targets', async () => {
      const board = await asAcme((em) => em.findOneOrFail(Board, 'own', { populate: ['items'], strategy }));
      expect(board.items.map(describeRow).sort()).toEqual(['Post crossed', 'Post own', 'Video own']);
    });
  });

  // Not `joined`: there MikroORM itself joins the wrong table and ignores the discriminator.
  describe.each(['select-in', 'balanced'] as const)('populated with %s', (strategy) => {
    it.each([
      ['posts', 'videos'],
      ['posts:ref', 'videos:ref'],
    ] as const)('filters %s and %s, the inverse sides of a shared pivot table', async (posts, videos) => {
      const label = await asAcme((em) =>
        em.findOneOrFail(Label, 'own', { populate: [posts, videos], strategy }),
      );
      expect([itemIds(label.posts), itemIds(label.videos)]).toEqual([['crossed', 'own'], ['own']]);
    });
  });

  it('counts only visible rows over a shared pivot table', async () => {
    await asAcme(async (em) => {
      expect(await (await em.findOneOrFail(Video, 'own')).labels.loadCount()).toBe(1);
      expect(await (await em.findOneOrFail(Label, 'own')).videos.loadCount()).toBe(1);
    });
  });

  it('filters a condition over a shared pivot table', async () => {
    expect(ids(await asAcme((em) => em.find(Video, { labels: { name: 'OWN' } })))).toEqual(['own']);
    expect(await asAcme((em) => em.find(Video, { labels: { name: ['DELETED', 'FOREIGN'] } }))).toEqual([]);
  });
});
