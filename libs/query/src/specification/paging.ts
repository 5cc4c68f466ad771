import type { Plan } from '../condition.js';
import { QueryError } from '../query.error.js';
import type { Page, PageOptions } from './types.js';

const DEFAULT_PAGE_SIZE = 20;

export type Paging = Required<PageOptions>;

/** The options come before what the request asked for. With an offset, `page` is the one that holds the first row. */
export function pagingOf(plan: Plan, options: PageOptions): Paging {
  const { page, offset } = options.page === undefined && options.offset === undefined ? plan : options;
  const { pageSize = plan.pageSize ?? DEFAULT_PAGE_SIZE } = options;
  if (page !== undefined && offset !== undefined) {
    throw new QueryError('give either a page or an offset.', { parameter: 'offset' });
  }
  for (const [parameter, value] of Object.entries({ page, pageSize, offset })) {
    const least = parameter === 'offset' ? 0 : 1;
    if (value !== undefined && (!Number.isSafeInteger(value) || value < least)) {
      throw new QueryError(`it must be a whole number, from ${least}.`, { parameter });
    }
  }
  const skipped = offset ?? ((page ?? 1) - 1) * pageSize;
  if (!Number.isSafeInteger(skipped + pageSize)) {
    throw new QueryError('it is too large.', { parameter: offset === undefined ? 'page' : 'offset' });
  }
  return { page: Math.floor(skipped / pageSize) + 1, pageSize, offset: skipped };
}

export function numberedPaging(plan: Plan, options: PageOptions): Paging {
  if (plan.cursor !== undefined) {
    throw new QueryError('this list is paged by number.', { parameter: 'cursor' });
  }
  return pagingOf(plan, options);
}

export function toPage<Item>(items: Item[], total: number, { page, pageSize }: Paging): Page<Item> {
  return { items, total, page, pageSize, pageCount: Math.ceil(total / pageSize) };
}

export function pageOf<Item>(all: readonly Item[], paging: Paging): Page<Item> {
  return toPage(all.slice(paging.offset, paging.offset + paging.pageSize), all.length, paging);
}
