import { useModel } from '../models/use-model.js';
import { entities, Owner, Remark, seed } from '../support/mixed-model.js';

describe('upsertMany', () => {
  const model = useModel({ entities, seed });
  const { asAcme } = model;

  it('writes nothing of a refused upsertMany that MikroORM sends row by row', async () => {
    const upsert = (owner: string) =>
      asAcme((em) =>
        em.upsertMany(
          Remark,
          [
            { code: null, owner: 'own' },
            { code: 'b', owner },
          ],
          { onConflictAction: 'ignore' },
        ),
      );
    await expect(upsert('foreign')).rejects.toMatchObject({ code: 'NOT_FOUND' });
    expect(await model.inspect('select owner_id from remark')).toEqual([]);
    await upsert('own');
    expect(await model.inspect('select owner_id from remark')).toEqual(['own', 'own']);
  });
});

describe('upsertManaged: false', () => {
  const model = useModel({ entities, seed, config: { upsertManaged: false } });
  it('does not answer an upsert with a hidden row from the identity map', () =>
    model.asAcme(async (em) => {
      await em.findOneOrFail(Owner, 'foreign', { filters: { tenant: false } });
      await em.findOneOrFail(Owner, 'own');
      await expect(em.upsert(Owner, { id: 'foreign' })).rejects.toMatchObject({ code: 'CONFLICT' });
      await expect(em.upsertMany(Owner, [{ id: 'foreign' }])).rejects.toMatchObject({ code: 'CONFLICT' });
      expect((await em.upsert(Owner, { id: 'own' })).name).toBe('OWN');
    }));
});
