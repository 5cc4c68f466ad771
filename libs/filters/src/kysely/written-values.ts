import type { EntityInfo } from '../model/entity-info.js';
import type { SqlText } from '../predicate/sql-text.js';
import { unsafeWrite } from '../writes/refusals.js';
import type { Row } from '../writes/write-context.js';
import { type Assignment, type Clauses, is, type Node, parameter } from './nodes.js';
import { tableNameOf } from './tables.js';

/** The cells of each row of an insert's `values`. Undefined where a query gives the rows. */
export function cellsOf({ values, defaultValues }: Clauses): Node[][] | undefined {
  if (!is(values, 'ValuesNode')) {
    return defaultValues ? [[]] : undefined;
  }
  return values.values.map((row) =>
    is(row, 'PrimitiveValueListNode')
      ? row.values.map(parameter)
      : is(row, 'ValueListNode')
        ? [...row.values]
        : [row],
  );
}

export function columnNameOf(node: Node): string | undefined {
  const column = is(node, 'ReferenceNode') && !node.table ? node.column : node;
  return is(column, 'ColumnNode') ? column.column.name : undefined;
}

/** Reads a statement's values for the rules. To them, any object is SQL whose result only the database knows. */
export class WrittenValues {
  constructor(
    private readonly text: SqlText,
    private readonly info: EntityInfo,
  ) {}

  inserted(insert: Clauses): Row[] {
    const names = insert.columns?.map(({ column }) => column.name) ?? [];
    return (cellsOf(insert) ?? []).map((cells) =>
      Object.fromEntries(names.map((name, index) => [name, this.valueOf(cells[index])])),
    );
  }

  assigned(updates: readonly Assignment[]): Row {
    return Object.fromEntries(updates.map((update) => [this.nameOf(update), this.valueOf(update.value)]));
  }

  /** Leaves out `x = excluded.x`, which is judged with the inserted row, unless it is only a part of a key. */
  merged(updates: readonly Assignment[]): Row | string[] {
    const copied = updates
      .filter((update) => {
        const { value } = update;
        const isExcluded = is(value, 'ReferenceNode') && tableNameOf(value.table)?.name === 'excluded';
        return isExcluded && columnNameOf(value.column) === this.nameOf(update);
      })
      .map((update) => this.nameOf(update));
    const keys = this.info.meta.relations.map(({ fieldNames = [] }) => fieldNames);
    const whole = copied.filter((name) =>
      keys.every((key) => !key.includes(name) || key.every((part) => copied.includes(part))),
    );
    const others = updates.filter((update) => !whole.includes(this.nameOf(update)));
    return others.length > 0 ? this.assigned(others) : whole;
  }

  private nameOf({ column }: Assignment): string {
    const name = columnNameOf(column);
    if (name === undefined) {
      throw unsafeWrite(
        this.info.meta.className,
        undefined,
        'set(...) takes the plain name of a column, not SQL.',
      );
    }
    return name;
  }

  private valueOf(node: Node | undefined): unknown {
    if (!node || node.kind === 'DefaultInsertValueNode') {
      return undefined;
    }
    return is(node, 'ValueNode') && this.text.isListable(node.value) ? (node.value ?? null) : node;
  }
}
