import { sql } from '@mikro-orm/postgresql';
import { useModel } from '../models/use-model.js';
import { entities, Owner, Plain, seed } from '../support/mixed-model.js';

describe('a global result cache', () => {
  const model = useModel({ entities, seed, config: { resultCache: { global: 5000 } } });
  it('sends a repeated write to an entity without filters', async () => {
    const append = () =>
      model.asAcme((em) =>
        em
          .qb(Plain)
          .update({ name: sql`name || '!'` })
          .where({ id: 'own' })
          .execute(),
      );
    await append();
    await append();
    expect(await model.inspect(`select name from plain`)).toEqual(['OWN!!']);
  });
  it('sends a repeated update that returns rows', async () => {
    await model.asAcme(async (em) => {
      for (const name of ['A', 'B', 'A']) await em.qb(Owner).update({ name }).returning('id').execute('all');
    });
    expect(await model.inspect(`select name from owner where id in ('own', 'foreign')`)).toEqual([
      'A',
      'FOREIGN',
    ]);
  });

  it('sends a repeated write to a filtered entity', async () => {
    const append = () =>
      model.asAcme((em) =>
        em
          .qb(Owner)
          .update({ name: sql`name || '!'` })
          .where({ id: 'own' })
          .execute(),
      );
    await append();
    await append();
    expect(await model.inspect(`select name from owner where id = 'own'`)).toEqual(['OWN!!']);
  });
});
