export { QueryError } from './query.error.js';
