import { BigIntType, DecimalType, type EntityProperty, types } from '@mikro-orm/core';
import { customShape } from './custom-shape.js';
import { isGarbled, json, NOT_UTF8 } from './json-shape.js';
import { checked, listOf, type Shape, simple } from './shape.js';

const BUILT_IN_TYPES = new Set<unknown>(Object.values(types));
const ARRAY_ITEMS = new Map([
  ['number[]', 'float8'],
  ['string[]', 'text'],
]);
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const DAY = /^(?!0000)\d{4}-\d\d-\d\d$/;
const TIME = /^([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,6})?)?$/;
const INSTANT =
  /^(.{10})[T ]((?:[01]\d|2[0-3]):\d\d)(:\d\d(?:\.\d{1,9})?)? ?(?:Z|UTC|([+-]\d\d)(?::?(\d\d))?)$/i;

/** Undefined where the metadata does not say what a valid value is. */
export function scalarShape(property: EntityProperty): Shape | undefined {
  const { customType } = property;
  if (!customType || BUILT_IN_TYPES.has(customType.constructor)) {
    return builtInShape(property);
  }
  // Only the column counts here: the rest of the metadata describes the value before its conversion.
  const column = { columnTypes: property.columnTypes, runtimeType: 'string' } as EntityProperty;
  return customShape(property, builtInShape(column));
}

function builtInShape(property: EntityProperty): Shape | undefined {
  const { items } = property;
  const column = property.columnTypes?.[0]?.toLowerCase() ?? '';
  // MikroORM keeps `number[]` in a text array, and the arrays of a JSON embeddable as JSON.
  const declared = ARRAY_ITEMS.get(property.type);
  const isArray = column.endsWith('[]') || !!property.array || !!declared;
  if (property.enum || items) {
    const choice = items?.length ? oneOf(items) : undefined;
    return choice && isArray ? listOf(choice) : choice;
  }
  if (!isArray) {
    return columnShape(column, property);
  }
  const isTyped = column.endsWith('[]') && column !== 'text[]';
  const item = columnShape(isTyped ? column.slice(0, -2) : (declared ?? column.replace('[]', '')), property);
  return item && listOf(item);
}

function columnShape(column: string, property: EntityProperty): Shape | undefined {
  const [size, scale] = /\((.*)\)/.exec(column)?.[1].split(',').map(Number) ?? [];
  const { customType, runtimeType } = property;
  switch (column.replace(/\s*\(.*\)/, '')) {
    case 'text':
    case 'citext':
    case 'varchar':
    case 'character varying':
    case 'char':
    case 'character':
      return text(size ?? property.length);
    case 'smallint':
    case 'int2':
    case 'smallserial':
      return integer(-(2 ** 15), 2 ** 15 - 1);
    case 'int':
    case 'int4':
    case 'integer':
    case 'serial':
      return integer(-(2 ** 31), 2 ** 31 - 1);
    case 'bigint':
    case 'int8':
    case 'bigserial':
      return bigInteger(customType instanceof BigIntType ? (customType.mode as string) : runtimeType);
    case 'real':
    case 'float4':
      return checked({ type: 'number', format: 'float' }, 'a number that fits 32 bits', isReal);
    case 'float':
    case 'float8':
    case 'double precision':
      return checked({ type: 'number' }, 'a number', Number.isFinite);
    case 'numeric':
    case 'decimal': {
      const mode = customType instanceof DecimalType ? (customType.mode as string | undefined) : undefined;
      return decimal((mode ?? runtimeType) === 'number', size, scale);
    }
    case 'bool':
    case 'boolean':
      return checked({ type: 'boolean' }, 'true or false', (value) => typeof value === 'boolean');
    case 'uuid':
      return checked({ type: 'string', format: 'uuid' }, 'a UUID', (value) => matches(UUID, value));
    case 'date':
      return checked({ type: 'string', format: 'date' }, 'a date such as 2030-01-31', isDay);
    case 'time':
      return checked({ type: 'string', pattern: TIME.source }, 'a time such as 09:30:00', (value) =>
        matches(TIME, value),
      );
    case 'timestamp':
    case 'timestamptz':
    case 'timestamp with time zone':
    case 'timestamp without time zone':
      return simple(
        { type: 'string', format: 'date-time' },
        'a time with Z or an offset, such as 2030-01-31T09:30:00Z',
        toDate,
      );
    case 'json':
    case 'jsonb':
      return json;
    default:
      return undefined;
  }
}

function matches(pattern: RegExp, value: unknown): value is string {
  return typeof value === 'string' && pattern.test(value);
}

function oneOf(items: readonly (string | number)[]): Shape {
  const type = items.every((item) => typeof item === 'number') ? 'number' : 'string';
  return checked({ type, enum: [...items] }, `one of ${items.join(', ')}`, (value) =>
    items.includes(value as string),
  );
}

/** PostgreSQL counts code points, and cannot store NUL. */
function text(maxLength: number | undefined): Shape {
  const limited = maxLength !== undefined && maxLength > 0;
  const shape = checked(
    { type: 'string', ...(limited && { maxLength }) },
    `a string${limited ? ` of at most ${maxLength} characters` : ''}, without NUL`,
    (value) =>
      typeof value === 'string' &&
      !value.includes('\0') &&
      value.isWellFormed() &&
      (!limited || value.length <= maxLength || [...value].length <= maxLength),
  );
  return {
    ...shape,
    read(value, path, problems) {
      if (typeof value === 'string' && isGarbled(value)) {
        problems.push(`${path} ${NOT_UTF8}`);
        return undefined;
      }
      return shape.read(value, path, problems);
    },
  };
}

function integer(minimum: number, maximum: number): Shape {
  return checked(
    { type: 'integer', minimum, maximum },
    `a whole number from ${minimum} to ${maximum}`,
    (value) => typeof value === 'number' && Number.isInteger(value) && value >= minimum && value <= maximum,
  );
}

function bigInteger(mode: string | undefined): Shape {
  if (mode === 'number') {
    return integer(Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);
  }
  const digits = /^-?\d{1,19}$/;
  return simple({ type: 'string', pattern: digits.source }, 'a 64-bit whole number in a string', (value) => {
    const parsed =
      typeof value === 'bigint' || matches(digits, value) || Number.isSafeInteger(value)
        ? BigInt(value as string)
        : undefined;
    if (parsed === undefined || BigInt.asIntN(64, parsed) !== parsed) {
      return undefined;
    }
    return mode === 'string' ? String(parsed) : parsed;
  });
}

function isReal(value: unknown): boolean {
  return typeof value === 'number' && Number.isFinite(Math.fround(value)) && !!Math.fround(value) === !!value;
}

/** More decimals than the column keeps are refused, not rounded. */
function decimal(asNumber: boolean, precision: number | undefined, scale = 0): Shape {
  const [whole, fraction] = precision === undefined ? [1000, 1000] : [precision - scale, scale];
  const pattern = new RegExp(
    `^-?${whole > 0 ? `\\d{1,${whole}}` : '0'}${fraction > 0 ? `(\\.\\d{1,${fraction}})?` : ''}$`,
  );
  const digits = `with at most ${whole} digits before the point and ${fraction} after it`;
  return asNumber
    ? checked(
        { type: 'number' },
        `a number ${digits}`,
        (value) => typeof value === 'number' && Math.abs(value) < 10 ** whole && fitsScale(value, fraction),
      )
    : simple(
        { type: 'string', pattern: pattern.source },
        `a number ${digits}, in a string if it has over 15`,
        (value) => {
          const given = typeof value === 'number' ? digitsOf(value) : value;
          return [given, withoutLastZeros(given)].find((each) => matches(pattern, each));
        },
      );
}

/** Undefined beyond the digits that a double is sure to keep, since parsing the JSON may have rounded them. */
function digitsOf(value: number): string | undefined {
  if (Number.isInteger(value)) {
    return Number.isSafeInteger(value) ? String(value) : undefined;
  }
  return Number(value.toPrecision(15)) === value
    ? value.toLocaleString('en-US', { useGrouping: false, maximumSignificantDigits: 15 })
    : undefined;
}

function withoutLastZeros(value: unknown): string | undefined {
  const [, whole, fraction = ''] =
    (typeof value === 'string' && /^(-?\d+)(?:(\.\d*[1-9])0+|\.0+)$/.exec(value)) || [];
  return whole && whole + fraction;
}

function fitsScale(value: number, scale: number): boolean {
  return Number(value.toFixed(Math.min(scale, 100))) === value;
}

/** `Date` would turn 30 February into March. */
function isDay(value: unknown): boolean {
  return matches(DAY, value) && !!new Date(value).toJSON()?.startsWith(value);
}

function toDate(value: unknown): Date | undefined {
  const [, day, time, seconds = ':00', hours = '+00', minutes = '00'] =
    (typeof value === 'string' && INSTANT.exec(value)) || [];
  const date = isDay(day) ? new Date(`${day}T${time}${seconds}${hours}:${minutes}`) : value;
  const year = date instanceof Date ? date.getUTCFullYear() : NaN;
  return year >= 1 && year <= 9999 ? (date as Date) : undefined;
}
