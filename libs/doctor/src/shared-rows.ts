import type { Finding } from './finding.js';
import type { MappedTable } from './mapped-tables.js';
import { labelOf, quote, sqlName } from './pg-catalog.js';

// From version 15, the action may list the columns that it sets.
const ACTION = / ON DELETE SET (?:NULL|DEFAULT)(?: \((?:"(?:[^"]|"")*"|[^")])*\))?/;

/** Under `sharedRows` a row without a tenant is everyone's, so no foreign key may take a row's tenant away. */
export function checkSharedRows({ stored, entities }: MappedTable): Finding[] {
  const columns = entities.flatMap(({ bindings }) =>
    [...bindings.values()].flatMap(({ sharedRows, property }) => (sharedRows && property?.fieldNames) || []),
  );
  return stored.resets.flatMap((key): Finding[] => {
    const column = key.columns.find((it) => columns.includes(it));
    if (column === undefined) {
      return [];
    }
    const name = quote(key.name);
    return [
      {
        code: 'SHARED_ON_DELETE',
        severity: 'error',
        table: labelOf(stored),
        problem: `Deleting the row that ${key.name} points at resets ${column}, and a row without a tenant is shared with all.`,
        fix:
          "-- In the model, give the relation deleteRule: 'no action' or 'cascade'.\n" +
          `alter table ${sqlName(stored)} drop constraint ${name}, add constraint ${name} ${key.definition.replace(ACTION, '')};`,
      },
    ];
  });
}
