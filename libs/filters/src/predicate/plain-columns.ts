import { isColumn } from '../model/bindings.js';
import { tableHolding } from '../model/relations.js';
import type { Meta, Property } from '../model/types.js';
import { cached } from '../support/cached.js';
import { type SqlText, textOf } from './sql-text.js';

/** A property that can be compared as it stands. */
export interface PlainColumn {
  readonly property: Property;
  /** The entity's own table or, under table-per-type inheritance, an ancestor's. */
  readonly holder: Meta;
  readonly quoted: string;
}

/** The columns whose values can be written as SQL without a query builder. */
export class PlainColumns {
  private readonly byEntity = new WeakMap<Meta, ReadonlyMap<string | symbol, PlainColumn>>();

  constructor(private readonly text: SqlText) {}

  of(meta: Meta): ReadonlyMap<string | symbol, PlainColumn> {
    return cached(this.byEntity, meta, () => {
      const plain = Object.entries(meta.properties).filter(([, property]) => isPlainColumn(property));
      return new Map(
        plain.map(([name, property]) => [
          name,
          { property, holder: tableHolding(meta, property), quoted: this.text.quote(property.fieldNames[0]) },
        ]),
      );
    });
  }

  /** Undefined for a value that needs a builder. */
  literal(column: PlainColumn, value: unknown, key?: string): string | undefined {
    const stored = this.stored(column, value, key);
    return isScalar(stored) ? this.text.literal(stored) : undefined;
  }

  /** The values with commas between them, or undefined if one needs a builder. */
  list(column: PlainColumn, values: readonly unknown[], key?: string): string | undefined {
    const literals = values.map((value) => this.literal(column, value, key));
    return literals.includes(undefined) ? undefined : literals.join(', ');
  }

  /** Whether a custom type changes the value, or one of a list. */
  converts(column: PlainColumn, value: unknown, key?: string): boolean {
    return (
      !!column.property.customType &&
      [value].flat().some((each) => textOf(this.stored(column, each, key)) !== textOf(each))
    );
  }

  /** A custom type is told the operator, as MikroORM tells it. */
  private stored({ property: { customType } }: PlainColumn, value: unknown, key?: string): unknown {
    return customType && isScalar(value)
      ? customType.convertToDatabaseValue(value, this.text.platform, { fromQuery: true, key, mode: 'query' })
      : value;
  }
}

function isPlainColumn(property: Property): boolean {
  return (
    property.fieldNames?.length === 1 &&
    isColumn(property) &&
    !property.hasConvertToJSValueSQL &&
    !property.hasConvertToDatabaseValueSQL &&
    !/json/i.test(property.columnTypes?.[0] ?? '')
  );
}

function isScalar(value: unknown): boolean {
  const type = typeof value;
  return (
    (type === 'string' && !(value as string).includes('\0')) ||
    type === 'boolean' ||
    type === 'bigint' ||
    Number.isFinite(value) ||
    value instanceof Date
  );
}
