import { raw } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { useOffices } from '../writes/offices.js';
import { Task } from '../writes/tracker.js';

const { asAcme } = useOffices();

describe('a guarded builder gives what a plain one gives', () => {
  const insert = (em: EntityManager) =>
    em
      .qb(Task)
      .insert({ id: 'new', project: raw<never>(`'own'`) })
      .returning(['id', 'project']);
  const mapped = { id: 'new', project: 'own' };
  const unmapped = { id: 'new', project_id: 'own' };

  it.each<[Parameters<ReturnType<typeof insert>['execute']>, unknown]>([
    [['all'], [mapped]],
    [['all', false], [unmapped]],
    [['all', { mapResults: false }], [unmapped]],
    [['get', true], mapped],
    [['get', { mapResults: true }], mapped],
  ])('for execute(...%j)', async (args, expected) => {
    expect(await asAcme((em) => insert(em).execute(...args))).toEqual(expected);
  });
});
