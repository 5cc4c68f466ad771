import type { EventArgs, EventSubscriber } from '@mikro-orm/core';
import { familyOf, Project, useProjects } from './projects.js';

const events: string[] = [];
const marks: Record<string, boolean> = {};
const subscriber: EventSubscriber = Object.fromEntries(
  ['beforeUpdate', 'afterUpdate', 'beforeDelete', 'afterDelete'].map((event) => [
    event,
    ({ entity }: EventArgs<Project>) => {
      events.push(`${event} ${entity.id}`);
      marks[event] = !!entity.deletedAt;
      if (entity.name === event) throw new Error(`vetoed in ${event}`);
    },
  ]),
);

const { asAcme, inspect, deleted, trash } = useProjects({ subscribers: [subscriber] });

beforeEach(() => void events.splice(0));

describe('hooks', () => {
  it('fire as for a delete on a removed entity, which has its mark by afterDelete', async () => {
    await asAcme(async (em) =>
      em.remove(await em.findOneOrFail(Project, 'a', { fields: ['deletedAt'] })).flush(),
    );
    expect(events).toEqual(['beforeDelete a', 'afterDelete a']);
    expect(marks).toEqual({ beforeDelete: false, afterDelete: true });
  });

  it('fire once for each loaded child that is marked, and for no other', async () => {
    await asAcme(async (em) => {
      await em
        .remove(await em.findOneOrFail(Project, 'a', { populate: ['tasks', 'uploads', 'mentions'] }))
        .flush();
      await em.flush();
    });
    expect(events.toSorted()).toEqual([
      'afterDelete a',
      'afterDelete a.task',
      'beforeDelete a',
      'beforeDelete a.task',
    ]);
  });

  it('do not fire for a set-based delete, a restore or a purge', async () => {
    await asAcme(async (em) => {
      await em.findAll(Project, { populate: ['tasks'] });
      expect(await em.nativeDelete(Project, {})).toBe(2);
      expect(await trash().restore(Project, { id: 'a' }, { em })).toBe(1);
      expect(await trash().purge(Project, { id: 'b' }, { em })).toBe(1);
      await em.flush();
    });
    expect(events).toEqual([]);
  });

  it.each(['beforeDelete', 'afterDelete'])('undo the whole delete when %s throws', async (event) => {
    await inspect(`update project set name = '${event}' where id = 'a'`);
    const remove = (id: string) =>
      asAcme(async (em) => em.remove(await em.findOneOrFail(Project, id, { populate: ['tasks'] })).flush());
    await expect(remove('a')).rejects.toThrow(`vetoed in ${event}`);
    await remove('b');
    expect(await deleted()).toEqual(familyOf('b'));
  });
});
