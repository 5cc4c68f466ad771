import { Office, useOffices } from '../writes/offices.js';
import { Project } from '../writes/tracker.js';
import type { Work } from '../writes/use-writes.js';

const { asAcme } = useOffices();

describe('a loaded row that a write hides', () => {
  const hide = { isActive: false };

  it.each<[string, Work<Promise<unknown>>]>([
    ['nativeUpdate', (em) => em.nativeUpdate(Office, 'own', hide)],
    ['a builder', (em) => em.qb(Office).update(hide).where({ id: 'own' }).execute()],
    ['merge(values)', (em) => em.qb(Office).insert({ id: 'own' }).onConflict('id').merge(hide).execute()],
    [
      'a batched flush',
      async (em) => {
        (await em.findAll(Office)).forEach((office) => em.assign(office, hide));
        await em.flush();
      },
    ],
  ])('is no longer found after %s', (_name, write) =>
    asAcme(async (em) => {
      expect(await em.findOne(Office, 'own')).not.toBeNull();
      await write(em);
      expect(await em.findOne(Office, 'own')).toBeNull();
    }),
  );
});

it.each<[string, Work<Promise<unknown>>]>([
  [
    'a batched flush',
    async (em) => {
      const [own, other] = await em.find(Project, ['own', 'other'], { orderBy: { id: 'desc' } });
      own.deletedAt = new Date();
      other.name = 'changed';
      await em.flush();
    },
  ],
  [
    'a merge',
    (em) => em.qb(Project).insert({ id: 'own' }).onConflict('id').merge({ deletedAt: new Date() }).execute(),
  ],
])('does not answer from memory with a row that %s has hidden', (_name, hide) =>
  asAcme(async (em) => {
    await em.findAll(Project);
    await hide(em);
    expect((await em.findOne(Project, 'other'))?.id).toBe('other');
    expect(await em.findOne(Project, 'own')).toBeNull();
  }),
);
