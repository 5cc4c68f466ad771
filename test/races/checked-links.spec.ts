import { Basket, Board, Card, Line, Project, Tag, Task } from './entities.js';
import { flat, looseHard, looseSoft, type Model } from './models.js';
import {
  destroy,
  insert,
  insertUnderLoaded,
  link,
  nativeDelete,
  type Operation,
  purge,
  reuseKey,
} from './operations.js';
import { isClearConflict, serialOutcomes } from './oracle.js';
import { pauseFirstBefore } from './picks.js';
import { POLICIES, useRaces } from './use-races.js';

describe.each(POLICIES)(
  'a link whose target goes between its check and its insert, with policies %s',
  (policies) => {
    function useCheck(model: Model) {
      const races = useRaces(model, policies);
      const outcomesOf = serialOutcomes(races);
      return async (...operations: Operation[]) => {
        const { results, rows } = await races.race(operations, pauseFirstBefore(/^insert/));
        expect(results.filter((each) => each.status === 'rejected' && !isClearConflict(each.reason))).toEqual(
          [],
        );
        const succeeded = operations.filter((_, at) => results[at].status === 'fulfilled');
        expect(await outcomesOf(succeeded)).toContainEqual(rows);
      };
    }

    describe('by a key without a constraint', () => {
      const [soft, hard] = [useCheck(looseSoft), useCheck(looseHard)];

      it.each([insert(Card, 'new', 'b'), insertUnderLoaded(Card, 'new', Board, 'b')])(
        'does not pass to the next tenant after a destroy: $name',
        (writer) => soft(writer, destroy(Board, 'b'), reuseKey(Board, 'b')),
      );

      it.each([insert(Line, 'new', 'b'), insertUnderLoaded(Line, 'new', Basket, 'b')])(
        'does not pass to the next tenant after a hard delete: $name',
        (writer) => hard(writer, nativeDelete(Basket, 'b'), reuseKey(Basket, 'b')),
      );
    });

    describe('by a key with a constraint', () => {
      const check = useCheck(flat);

      // A stated limit: the check of such a key takes no lock, and any row with the key satisfies the constraint.
      it.failing.each([insert(Task, 'new', 'old-p'), insertUnderLoaded(Task, 'new', Project, 'old-p')])(
        "does not point at the next tenant's row: $name",
        (writer) => check(writer, purge(Project, 'old-p'), reuseKey(Project, 'old-p')),
      );

      it('ends in a clear conflict, for a many-to-many', () =>
        check(link('t', 'old-tag'), purge(Tag, 'old-tag')));
    });
  },
);
