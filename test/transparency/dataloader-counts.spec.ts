import { p } from '@mikro-orm/core';
import { useTrash } from '../soft-delete/use-trash.js';
import { deletable, entity, filters, owned } from './support.js';

const Label = entity('Label', deletable());
const Post = entity('Post', { ...owned(), labels: () => p.manyToMany(Label) });

const { asAcme, statementsOf } = useTrash({
  entities: [Post, Label],
  filters,
  seed: `insert into post values (1, 'acme');
    insert into label values (1, 'acme', null), (2, 'acme', now()), (3, 'globex', null);
    insert into post_labels values (1, 1), (1, 2), (1, 3)`,
});

it('counts from memory a many-to-many that only the dataloader has filled', () =>
  asAcme(async (em: any) => {
    const { labels } = await em.findOne(Post, 1);
    await labels.load({ dataloader: true });

    expect(await statementsOf(async () => expect(await labels.loadCount()).toBe(1))).toEqual([]);
  }));
