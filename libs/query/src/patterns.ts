import type { Comparison, Condition } from './condition.js';
import { QueryError, type QueryErrorDetails } from './query.error.js';

// A regular expression can fail when the query runs, long after its request was parsed.

/** Notes, on each regular expression of a condition, where the client wrote it. */
export function placePatterns(condition: Condition, place: QueryErrorDetails): Condition {
  if ('conditions' in condition) {
    return { ...condition, conditions: condition.conditions.map((inner) => placePatterns(inner, place)) };
  }
  if ('condition' in condition) {
    return { ...condition, condition: placePatterns(condition.condition, place) };
  }
  return isPattern(condition) ? { ...condition, place } : condition;
}

/** PostgreSQL does not say which pattern it refused, so this names the first that a client wrote. */
export function invalidRegExp(condition: Condition): QueryError {
  const [place = { parameter: 'filters' }, ...others] = placesIn(condition);
  const isKnown = others.every(
    ({ parameter, position }) => parameter === place.parameter && position === place.position,
  );
  return new QueryError(
    'a regular expression is not valid.',
    isKnown ? place : { parameter: place.parameter },
  );
}

function placesIn(condition: Condition): QueryErrorDetails[] {
  if ('conditions' in condition) {
    return condition.conditions.flatMap(placesIn);
  }
  if ('condition' in condition) {
    return placesIn(condition.condition);
  }
  return isPattern(condition) && condition.place ? [condition.place] : [];
}

function isPattern(condition: Condition): condition is Comparison {
  return condition.kind === 'compare' && condition.operator === 'regex';
}
