import { type EntityManager, raw } from '@mikro-orm/postgresql';
import { createFixture, type Fixture } from './fixture.js';
import { Category, Comment } from './model.js';

let fixture: Fixture;
beforeAll(async () => {
  fixture = await createFixture();
});
afterAll(() => fixture.close());

const claim = () => raw(`select 'foreign' as id, 'acme' as tenant_id`);

describe.each<[string, (em: EntityManager, cte: string) => Promise<unknown>]>([
  [
    'the same builder',
    (em, cte) => em.qb(Comment, 'c').with(cte, claim()).select('c.id').orderBy({ id: 'asc' }).execute(),
  ],
  [
    'an outer builder',
    (em, cte) =>
      em
        .qb(Category, 'k')
        .with('first', claim())
        .with(cte, claim(), { columns: ['id', 'tenant_id'], materialized: true })
        .select(raw('c.id'))
        .join(em.qb(Comment).select('id'), 'c', { 'k.id': 'bug' })
        .orderBy({ [raw('c.id')]: 'asc' })
        .execute(),
  ],
])('a CTE of %s', (_name, read) => {
  const run = (cte: string) => fixture.filters.runAsTenant('acme', () => read(fixture.orm.em, cte));

  it('cannot stand in for the table that a filter reads', () =>
    expect(run('task')).rejects.toMatchObject({ code: 'UNSAFE_QUERY' }));

  it('works under another name', async () => {
    expect(await run('claim')).toEqual([{ id: 'own' }, { id: 'toDeleted' }]);
  });
});
