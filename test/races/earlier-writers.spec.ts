import { Basket, Board, Card, Coupon, Folder, Line, Project, Remark, Task } from './entities.js';
import { flat, looseHard, looseSoft, type Model, tree } from './models.js';
import {
  destroy,
  insert,
  insertUnderLoaded,
  move,
  nativeDelete,
  type Operation,
  purge,
  remove,
  restore,
} from './operations.js';
import { pauseFirstBefore } from './picks.js';
import { POLICIES, useRaces } from './use-races.js';

// A link may point at a deleted row, so the other serial order would excuse a child that a delete has missed.
// Here the writer has its lock before the removal begins, and only one order is right.

type Fate = 'live' | 'deleted' | 'gone';
type Case = [writer: Operation, removal: Operation, id: string, fate: Fate, refusal?: 'CONFLICT'];

const CASES = new Map<Model, Case[]>();
CASES.set(flat, [
  [insert(Task, 'new', 'p'), nativeDelete(Project, 'p'), 'new', 'deleted'],
  [insertUnderLoaded(Task, 'new', Project, 'p'), remove(Project, 'p'), 'new', 'deleted'],
  [insert(Remark, 'new', 't'), nativeDelete(Project, 'p'), 'new', 'deleted'],
  [move(Task, 'other-t', 'p'), nativeDelete(Project, 'p'), 'other-t', 'deleted'],
  [move(Task, 't', 'other-p'), nativeDelete(Project, 'p'), 'r', 'live'],
  [insert(Remark, 'new', 't'), destroy(Project, 'p'), 'new', 'gone'],
  [insert(Remark, 'new', 'old-t'), purge(Project, 'old-p'), 'new', 'live', 'CONFLICT'],
  [restore(Task, 'old-t'), purge(Project, 'old-p'), 'old-r', 'live', 'CONFLICT'],
]);
CASES.set(tree, [
  [insert(Folder, 'new', 'a'), nativeDelete(Folder, 'a'), 'new', 'deleted'],
  [insert(Folder, 'new', 'a3'), nativeDelete(Folder, 'a'), 'new', 'deleted'],
  [move(Folder, 'b1', 'a2'), remove(Folder, 'a'), 'b2', 'deleted'],
  [move(Folder, 'a2', 'b'), nativeDelete(Folder, 'a'), 'a3', 'live'],
  [move(Folder, 'a2', 'b'), destroy(Folder, 'a'), 'a3', 'live'],
  [move(Folder, 'old2', 'b'), purge(Folder, 'old'), 'old3', 'deleted'],
  [move(Folder, 'old2', 'b'), restore(Folder, 'old'), 'old3', 'deleted'],
  [insert(Folder, 'new', 'old3'), purge(Folder, 'old'), 'new', 'live', 'CONFLICT'],
]);
CASES.set(looseSoft, [
  [insert(Card, 'new', 'b'), nativeDelete(Board, 'b'), 'new', 'deleted'],
  [insertUnderLoaded(Card, 'new', Board, 'b'), remove(Board, 'b'), 'new', 'deleted'],
  [move(Card, 'other-c', 'b'), destroy(Board, 'b'), 'other-c', 'gone'],
  [insert(Card, 'new', 'old-b'), purge(Board, 'old-b'), 'new', 'live', 'CONFLICT'],
  [insertUnderLoaded(Card, 'new', Board, 'old-b'), purge(Board, 'old-b'), 'new', 'live', 'CONFLICT'],
]);
CASES.set(looseHard, [
  [insert(Line, 'new', 'b'), nativeDelete(Basket, 'b'), 'new', 'gone'],
  [insertUnderLoaded(Line, 'new', Basket, 'b'), remove(Basket, 'b'), 'new', 'gone'],
  [move(Line, 'other-l', 'b'), nativeDelete(Basket, 'b'), 'other-l', 'gone'],
  [move(Line, 'l', 'other-b'), nativeDelete(Basket, 'b'), 'l', 'live'],
  [insert(Coupon, 'new', 'b'), nativeDelete(Basket, 'b'), 'new', 'live', 'CONFLICT'],
]);

describe.each([...CASES.keys()])('a writer that is about to commit, on $name', (model) => {
  describe.each(POLICIES)('with policies %s', (policies) => {
    const races = useRaces(model, policies);

    for (const [writer, removal, id, fate, refusal] of CASES.get(model)!) {
      it(`${writer.name}, then ${removal.name}: ${id} is ${fate}`, async () => {
        const { results, rows } = await races.race([writer, removal], pauseFirstBefore(/^commit/));

        expect(rows[id] ? (rows[id].deleted ? 'deleted' : 'live') : 'gone').toBe(fate);
        expect(results).toMatchObject([
          { status: 'fulfilled' },
          refusal ? { reason: { code: refusal } } : { status: 'fulfilled' },
        ]);
        expect(rows).toEqual(await races.oneByOne(refusal ? [writer] : [writer, removal]));
      });
    }
  });
});
