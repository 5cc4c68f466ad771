import { Shelf, Slip, useBooks } from '../soft-delete/books.js';

const { asAcme, expectOnlyOwn, expectRefusal } = useBooks();

describe('an upsert', () => {
  const rows = (tag: string) => [
    { code: null, tag: 'own' },
    { code: 'b', tag },
  ];
  const ignore = { onConflictAction: 'ignore' } as const;

  it('of rows without keys is refused as a whole', () =>
    expectOnlyOwn((id) => (em) => em.upsertMany(Slip, rows(id), ignore)));

  it('stays in the transaction that its options name', () =>
    expectRefusal('UNDO', () =>
      asAcme((em) =>
        em.getConnection().transactional(async (ctx) => {
          await em.upsertMany(Slip, rows('own'), { ...ignore, ctx });
          expect(await em.getConnection().execute('select 1 from slip', [], 'all', ctx)).toHaveLength(3);
          throw Object.assign(new Error(), { code: 'UNDO' });
        }),
      ),
    ));

  it('is not answered from memory with a hidden row of the schema that its options name', () =>
    asAcme(async (em) => {
      const south = { schema: 'south' };
      await em.findAll(Shelf, { ...south, filters: { tenant: false } });
      expect((await em.upsert(Shelf, { id: 'own' }, south)).name).toBe('own');
      await expect(em.upsert(Shelf, { id: 'foreign' }, south)).rejects.toMatchObject({ code: 'CONFLICT' });
    }));
});
