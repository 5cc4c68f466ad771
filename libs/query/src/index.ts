export { QueryError } from './query.error.js';
export { ListQuery } from './nest/list-query.decorator.js';
export { defineQuery } from './request/define-query.js';
export type { QueryDefinition } from './request/options.js';
export { spec, Specification } from './specification/specification.js';
export type { CursorPage, Page, Projection, SummaryRow } from './specification/types.js';
