import { answers, NEW, OLD, Report, SECRET, Summary, useReports } from './reports.js';
import { ids } from './use-orm.js';

const { app, visible } = useReports();

describe('one query', () => {
  it.each([[undefined], [['mine']]])(
    'asks `when` and a resolver once for its rows and count (%p)',
    async (filters) => {
      Object.assign(answers, { when: [true, false], id: [OLD, SECRET] });
      const both = () => app.orm.em.fork().findAndCount(Report, {}, { filters });
      const [rows, count] = await (filters ? both() : app.filters.run({ enable: ['mine'] }, both));
      expect([ids(rows), count]).toEqual([[OLD], 1]);
      expect(answers).toEqual({ when: [false], id: [SECRET] });
    },
  );

  it.each([undefined, null, 0])(
    'keeps a filter on whose `when` gives %p instead of false',
    async (answer) => {
      Object.assign(answers, { when: [answer], id: [NEW] });
      expect(await visible({ mine: true })).toEqual([NEW]);
    },
  );

  it('gives all its tables the same value of a resolver', async () => {
    Object.assign(answers, { when: [true], id: [OLD, NEW] });
    const summaries = await app.orm.em.fork().findAll(Summary, { filters: ['mine'], populate: ['report'] });
    expect(summaries).toMatchObject([{ id: OLD, report: { id: OLD } }]);
  });

  it('is refused where `when` gives a promise', async () => {
    Object.assign(answers, { when: [Promise.resolve(false)], id: [OLD] });
    await expect(visible({ mine: true })).rejects.toMatchObject({
      code: 'INVALID_PARAMETER',
      filter: 'mine',
    });
  });
});
