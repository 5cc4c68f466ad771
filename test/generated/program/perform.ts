import { kyselySelect, kyselyWrite } from './run-kysely.js';
import { type Context, find, findByKey, lazyLoad, select } from './run-reads.js';
import { insert, relink, remove, update } from './run-writes.js';
import type { Action } from './steps.js';

type Perform = (context: Context, action: any) => Promise<unknown>;

const each = (names: Action['do'][], how: Perform) => names.map((name) => [name, how] as const);

const WAYS = new Map([
  ...each(['find', 'findOne', 'findAndCount', 'findByCursor', 'stream', 'count', 'findThenPopulate'], find),
  ...each(['findByKey'], findByKey),
  ...each(['load', 'loadCount', 'matching'], lazyLoad),
  ...each(['qb.execute', 'qb.getResult', 'qb.getCount', 'qb.stream'], select),
  ...each(['kysely.select', 'kysely.stream'], kyselySelect),
  ...each(['kysely.insert', 'kysely.update', 'kysely.delete'], kyselyWrite),
  ...each(['create', 'insert', 'insertMany', 'qb.insert', 'upsert', 'upsertMany'], insert),
  ...each(['assign', 'nativeUpdate', 'qb.update'], update),
  ...each(['remove', 'nativeDelete', 'qb.delete'], remove),
  ...each(['collection.add', 'collection.remove', 'collection.set'], relink),
  ...each(['flush'], ({ em }) => em.flush()),
]);

/** MikroORM changes the conditions that it is given, so it gets a copy. */
export const perform = (context: Context, action: Action): Promise<unknown> =>
  WAYS.get(action.do)!(context, JSON.parse(JSON.stringify(action)));
