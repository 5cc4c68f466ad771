import { GlobalFilterError } from '../../../filters/src/definition/global-filter.error.js';

/** A fault in the program's own specification. Unlike a QueryError, it is not the client's to mend. */
export const misuse = (message: string): GlobalFilterError =>
  new GlobalFilterError('INVALID_CONDITION', message);

export const databaseOnly = (): GlobalFilterError =>
  misuse('This specification holds a MikroORM condition or sort that only the database can evaluate.');
