import { isDeepStrictEqual } from 'node:util';
import type { EntityProperty, Platform, Type } from '@mikro-orm/core';
import { instanceToPlain } from 'class-transformer';
import { json, jsonFault } from './json-shape.js';
import { ANY, isComposite, type Shape } from './shape.js';

/** The objects that custom types have made of requests' values. */
const made = new WeakMap<object, Conversions>();

/** An application's own type does not say what it takes, so a value is tried: it must reach the column and come back. */
export function customShape(property: EntityProperty, column: Shape | undefined): Shape {
  const type = new Conversions(property, column);
  return {
    schema: ANY,
    verbatim: true,
    read(value, path, problems) {
      if (typeof value === 'bigint' || (isComposite(value) && made.has(value))) {
        return value;
      }
      const fault = value === undefined ? undefined : jsonFault(value);
      const held =
        fault || value == null
          ? undefined
          : (attempt(() => type.fromEntityForm(value)) ?? attempt(() => type.fromColumnForm(value)));
      if (held === undefined) {
        problems.push(`${path} ${fault ?? `must be a value that ${type.name} can store and read back`}`);
      } else if (isComposite(held)) {
        made.set(held, type);
      }
      return held;
    },
    show: (value) => type.show(value),
  };
}

/** The name of a custom type that could not store its part of this value, were that copied to a plain object. */
export function typeNeedingInstance(value: unknown): string | undefined {
  if (!isComposite(value)) {
    return undefined;
  }
  const type = made.get(value);
  if (!type) {
    return Object.values(value).map(typeNeedingInstance).find(Boolean);
  }
  const survives = attempt(() => isSameJson(type.reload(instanceToPlain(value)), type.reload(value)));
  return survives ? undefined : type.name;
}

class Conversions {
  readonly name: string;
  private readonly type: Type<unknown, unknown>;

  constructor(
    private readonly property: EntityProperty,
    private readonly column: Shape | undefined,
  ) {
    this.type = property.customType as Type<unknown, unknown>;
    this.name = this.type.constructor.name;
  }

  show(held: unknown): unknown {
    const shown = this.type.toJSON(held, this.platform);
    return typeof shown === 'bigint' ? String(shown) : shown;
  }

  /** Such as `{ x: 1, y: 2 }` for a point, or the plain text of an encrypted column. */
  fromEntityForm(given: unknown): unknown {
    const held = this.reload(given);
    return held === given || isSameJson(this.show(held), given) ? held : undefined;
  }

  /** Such as the text of a URL, for a type whose conversion to the column needs an instance. */
  fromColumnForm(given: unknown): unknown {
    const held = this.type.convertToJSValue(this.asRead(given), this.platform);
    const stored = this.store(held);
    const shown = toJson(this.show(held));
    // A value that is shown as an object cannot be mistaken for the column's text.
    const isColumnText = typeof given === 'string' && typeof shown === 'object' && stored === given;
    return isColumnText || isSameJson(shown, given) ? held : undefined;
  }

  /** What an entity would hold after a flush and a query. */
  reload(held: unknown): unknown {
    return this.type.convertToJSValue(this.store(held), this.platform);
  }

  private get platform(): Platform {
    return this.type.platform as Platform;
  }

  private store(held: unknown): unknown {
    const stored = this.type.convertToDatabaseValue(held, this.platform);
    return this.asRead(this.column === json && typeof stored === 'string' ? JSON.parse(stored) : stored);
  }

  /** The value as the driver gives it back. Throws if the column cannot hold it. */
  private asRead(stored: unknown): unknown {
    // SQL of the type's own stands between the value and the column, and an array is already a literal.
    const isOpaque =
      (this.property.hasConvertToDatabaseValueSQL && this.column !== json) ||
      (this.column?.schema.type === 'array' && typeof stored === 'string');
    const problems: string[] = [];
    const read = this.column && !isOpaque ? this.column.read(stored, '', problems) : stored;
    const isObject = typeof stored === 'object' && !(stored instanceof Date) && !ArrayBuffer.isView(stored);
    if (problems.length > 0 || stored == null || (isObject && !this.column)) {
      throw new RangeError('The column cannot hold the value.');
    }
    return typeof read === 'bigint' ? String(read) : read;
  }
}

/** A conversion refuses a value by throwing. */
function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return work() ?? undefined;
  } catch {
    return undefined;
  }
}

function toJson(value: unknown): unknown {
  return JSON.parse(
    JSON.stringify(value, (_, item: unknown) => (typeof item === 'bigint' ? String(item) : item)),
  );
}

function isSameJson(one: unknown, other: unknown): boolean {
  return isDeepStrictEqual(toJson(one), toJson(other));
}
