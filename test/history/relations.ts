import { Collection, Reference } from '@mikro-orm/core';
import { ids } from '../scope/use-orm.js';
import {
  Brief,
  Budget,
  DELETED,
  FOREIGN,
  LIVE,
  Project,
  type Row,
  Tag,
  Task,
  TO_DELETED,
  TO_FOREIGN,
} from './tracker.js';

export interface Relation {
  label: string;
  entity: new () => Row;
  id: number;
  property: string;
  /** The ids that the relation holds with every filter on, and with every filter off. */
  narrow: number | number[] | null;
  wide: number | number[];
}

const toOne = (entity: new () => Row, property: string): Relation[] => [
  {
    label: `${entity.name}.${property} to a deleted row`,
    entity,
    property,
    id: TO_DELETED,
    narrow: null,
    wide: DELETED,
  },
  {
    label: `${entity.name}.${property} to a foreign row`,
    entity,
    property,
    id: TO_FOREIGN,
    narrow: null,
    wide: FOREIGN,
  },
];

const toMany = (entity: new () => Row, property: string): Relation => ({
  label: `${entity.name}.${property}`,
  entity,
  property,
  id: LIVE,
  narrow: [LIVE],
  wide: [LIVE, DELETED, FOREIGN],
});

export const toOnes = [
  ...['project', 'optionalRef', 'plain', 'optionalPlain', 'brief', 'budget'].flatMap((name) =>
    toOne(Task, name),
  ),
  ...toOne(Brief, 'task'),
  ...toOne(Budget, 'task'),
];
export const collections = [toMany(Project, 'tasks'), toMany(Task, 'tags'), toMany(Tag, 'tasks')];

/** What a relation holds, as ids. A target that was not loaded is reported, so that it cannot pass for a loaded one. */
export function held(owner: object, property: string): unknown {
  const value: unknown = Reflect.get(owner, property);
  if (value instanceof Collection) return ids((value as Collection<Row>).getItems());
  if (value === null || value === undefined) return value;

  const target = Reference.unwrapReference(value as Row);
  return target.name === undefined ? `unloaded ${target.id}` : target.id;
}
