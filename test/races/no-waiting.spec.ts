import { Basket, Board, Card, Folder, Line, Project, Task } from './entities.js';
import { flat, looseHard, looseSoft, tree } from './models.js';
import { insert, insertUnderLoaded, move, nativeDelete, rename } from './operations.js';
import { pauseFirstBefore } from './picks.js';
import { POLICIES, useRaces } from './use-races.js';

describe.each([
  { model: flat, Parent: Project, parent: 'p', Child: Task, child: 't', stranger: 'other-t' },
  { model: tree, Parent: Folder, parent: 'a', Child: Folder, child: 'a1', stranger: 'b1' },
  { model: looseSoft, Parent: Board, parent: 'b', Child: Card, child: 'c', stranger: 'other-c' },
  { model: looseHard, Parent: Basket, parent: 'b', Child: Line, child: 'l', stranger: 'other-l' },
])('writers under one parent, on $model.name', ({ model, Parent, parent, Child, child, stranger }) => {
  describe.each(POLICIES)('with policies %s', (policies) => {
    const races = useRaces(model, policies);
    const adding = insert(Child, 'first', parent);

    it.each([
      insert(Child, 'second', parent),
      insertUnderLoaded(Child, 'second', Parent, parent),
      move(Child, stranger, parent),
      nativeDelete(Child, child),
      rename(Parent, parent),
    ])('do not wait for each other: an insert, and $name', async (other) => {
      for (const pair of [
        [adding, other],
        [other, adding],
      ]) {
        const { results, waited } = await races.race(pair, pauseFirstBefore(/^commit/));
        expect(results).toMatchObject([{ status: 'fulfilled' }, { status: 'fulfilled' }]);
        expect([...waited]).toEqual([]);
      }
    });

    it("make the parent's delete wait, which shows that a wait is noticed", async () => {
      const { waited } = await races.race(
        [adding, nativeDelete(Parent, parent)],
        pauseFirstBefore(/^commit/),
      );
      expect([...waited]).toEqual([1]);
    });
  });
});
