import { p } from '@mikro-orm/core';
import { SoftDeletes } from 'nestjs-mikro-orm-filters';
import { useModel } from '../models/use-model.js';
import { deletable, entity, filters, owned } from '../transparency/support.js';

const Image = entity('Image', { id: p.integer().primary() });
const Video = entity('Video', { id: p.integer().primary() });
const media = (pivotTable: string) => () =>
  p
    .manyToMany([Image, Video] as never)
    .pivotTable(pivotTable)
    .discriminator('media')
    .owner();
const Post = entity('Post', { ...owned(), media: media('post_media') });
const Page = entity('Page', { ...deletable(), media: media('page_media') });

const app = useModel({
  entities: [Image, Video, Post, Page],
  filters,
  seed: `
    insert into image values (9);
    insert into post (id, tenant_id) values (1, 'acme'), (2, 'globex');
    insert into page (id, tenant_id) values (1, 'acme'), (2, 'globex');
    insert into post_media (post_id, media_type, media_id) values (1, 'image', 9), (2, 'image', 9);
    insert into page_media (page_id, media_type, media_id) values (1, 'image', 9), (2, 'image', 9)`,
});

// They would pass to whichever tenant next uses the owner's key.
describe('the links of a many-to-many with several targets', () => {
  it('go with an owner that is hard-deleted', async () => {
    await app.asAcme((em) => em.nativeDelete(Post, {}));

    expect(await app.inspect('select post_id from post_media')).toEqual([2]);
  });

  it('go with an owner that is destroyed', async () => {
    await app.asAcme((em) => new SoftDeletes(app.filters).destroy(Page, {}, { em }));

    expect(await app.inspect('select page_id from page_media')).toEqual([2]);
  });
});
