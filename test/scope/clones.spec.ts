import { ids } from '../isolation/results.js';
import { useModel } from '../models/use-model.js';
import { entities, Note, Owner, type Row, seed } from '../support/mixed-model.js';

const { asAcme } = useModel({ entities, seed });

it('keeps the settings of a subquery in a clone', () =>
  asAcme(async (em) => {
    const inner = em.qb(Owner).select('*');
    await inner.applyFilters({ softDelete: false });
    expect(ids(await em.qb(Owner).from(inner).select('*').clone().execute<Row[]>())).toEqual([
      'deleted',
      'own',
    ]);
  }));

it.each(['class', 'entity'])('gives `clone` its filters option, given the %s', (form) =>
  asAcme(async (em) => {
    const options = { filters: { softDelete: false } };
    const note = await em.findOneOrFail(Note, 1000, options);
    const copy = await (form === 'class'
      ? em.clone(Note, { id: 1000 }, { deletedAt: null }, options)
      : em.clone(note, { deletedAt: null }, options));
    expect(copy.id).not.toBe(1000);
  }),
);
