import type { Plan } from '../condition.js';
import { QueryError } from '../query.error.js';
import type { Model } from './model.js';
import type { Parameters } from './parameters.js';
import { readInteger } from './values.js';

const LARGEST = 2 ** 31 - 1;

export function parsePaging(
  parameters: Parameters,
  { defaultPageSize, maxPageSize, clampPageSize }: Model,
): Pick<Plan, 'page' | 'offset' | 'pageSize' | 'cursor'> {
  const read = (key: string, least: number, most: number, clamps = false): number | undefined => {
    const text = parameters.one(key);
    const place = { parameter: parameters.nameOf(key) };
    const count = text === undefined ? undefined : Number(readInteger(text, 64, place));
    if (count !== undefined && (count < least || (count > most && !clamps))) {
      throw new QueryError(`it must be from ${least} to ${most}.`, place);
    }
    return count && Math.min(count, most);
  };
  for (const [key, rival] of [
    ['offset', 'page'],
    ['end', 'page'],
    ['end', 'pageSize'],
  ]) {
    if (parameters.all(key).length > 0 && parameters.all(rival).length > 0) {
      throw new QueryError(`send either it or '${parameters.nameOf(rival)}'.`, {
        parameter: parameters.nameOf(key),
      });
    }
  }
  const offset = read('offset', 0, LARGEST);
  const start = offset ?? 0;
  const end = read('end', start + 1, start + maxPageSize, clampPageSize);
  return {
    page: read('page', 1, LARGEST),
    offset,
    pageSize: end ? end - start : (read('pageSize', 1, maxPageSize, clampPageSize) ?? defaultPageSize),
    cursor: parameters.one('cursor'),
  };
}
