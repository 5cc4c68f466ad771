import { QueryError } from '../query.error.js';
import { readDate, readInstant, readTime, type Zone } from './dates.js';
import { fold, nearest, type Place, quote } from './names.js';
import type { ValueType } from './value-type.js';

const NUMBER = /^([-+]?)(\d*)(?:\.(\d*))?(?:e([-+ ]?\d{1,3}))?$/i;
const UUID = /^([\da-f]{8})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{12})$/;
const TRUE = ['true', '1', 'yes', 'on'];
const FALSE = ['false', '0', 'no', 'off'];

/** Every input form's values become text first, so that one reader serves them all. */
export function toText(value: unknown, place: Place): string {
  if (typeof value === 'string') {
    // U+FFFD is what decoding leaves of bytes in another encoding.
    if (value.includes('\0') || value.includes('\uFFFD') || !value.isWellFormed()) {
      throw new QueryError(`${quote(value)} holds a NUL, or is not UTF-8.`, place);
    }
    return value;
  }
  if (typeof value === 'number' && Number.isInteger(value) && !Number.isSafeInteger(value)) {
    throw new QueryError(`${value} is too big for a JSON number to be exact. Send it as a string.`, place);
  }
  if (typeof value === 'number' || typeof value === 'boolean' || typeof value === 'bigint') {
    return String(value);
  }
  if (value instanceof Date && !Number.isNaN(value.getTime())) {
    return value.toISOString();
  }
  throw new QueryError('expected a string, a number or a boolean.', place);
}

export function readValue(given: unknown, type: ValueType, zone: Zone, place: Place): unknown {
  const untrimmed = toText(given, place);
  const text = untrimmed.trim();
  switch (type.kind) {
    case 'text':
    case 'other':
      return untrimmed;
    case 'integer':
      return readInteger(text, type.bits, place);
    case 'decimal':
      // More digits than a double is sure to keep: parsing the JSON may have rounded them.
      if (typeof given === 'number' && !Number.isInteger(given) && Number(given.toPrecision(15)) !== given) {
        throw new QueryError(
          `${text} is too long for a JSON number to be exact. Send it as a string.`,
          place,
        );
      }
      return readDecimal(text, place);
    case 'number':
      return readFloat(text, type.bits, place);
    case 'boolean':
      return readBoolean(text, place);
    case 'enum':
      return readEnum(text, type.items, place);
    case 'uuid':
      return readUuid(text, place);
    case 'date':
      return readDate(text, place);
    case 'time':
      return readTime(text, place);
    case 'datetime':
      return readInstant(text, zone, place);
  }
}

export function readBoolean(text: string, place: Place): boolean {
  const word = text.trim().toLowerCase();
  if (!TRUE.includes(word) && !FALSE.includes(word)) {
    throw new QueryError(`${quote(text)} is neither true nor false.`, place);
  }
  return TRUE.includes(word);
}

export function ambiguousComma(text: string, place: Place): QueryError {
  return new QueryError(
    `${quote(text)} is ambiguous: the comma could mark decimals, thousands or a list. Write 1.5 or 1500, ` +
      'and give a list as separate values.',
    place,
  );
}

/** Plain digits without an exponent, as text, so that none is lost. */
function readDecimal(text: string, place: Place): string {
  const [, sign, whole = '', fraction = '', exponent = '0'] = NUMBER.exec(text) ?? [];
  const digits = whole + fraction;
  if (digits === '') {
    throw /\d,\d/.test(text)
      ? ambiguousComma(text, place)
      : new QueryError(`${quote(text)} is not a number.`, place);
  }
  if (digits.length > 1000) {
    throw outOfRange(text, place);
  }
  const point = whole.length + Number(exponent);
  const padded = '0'.repeat(Math.max(-point, 0)) + digits.padEnd(point, '0');
  const before = padded.slice(0, Math.max(point, 0)).replace(/^0+/, '') || '0';
  const after = /^\d*[1-9]/.exec(padded.slice(Math.max(point, 0)))?.[0];
  const magnitude = after ? `${before}.${after}` : before;
  return sign === '-' && magnitude !== '0' ? `-${magnitude}` : magnitude;
}

export function readInteger(text: string, bits: number, place: Place): number | string {
  const digits = readDecimal(text, place);
  if (digits.includes('.')) {
    throw new QueryError(`${quote(text)} is not a whole number.`, place);
  }
  if (BigInt.asIntN(bits, BigInt(digits)) !== BigInt(digits)) {
    throw outOfRange(text, place);
  }
  return bits === 64 ? digits : Number(digits);
}

function readFloat(text: string, bits: 32 | undefined, place: Place): number {
  const digits = readDecimal(text, place);
  const stored = bits === 32 ? Math.fround(Number(digits)) : Number(digits);
  if (!Number.isFinite(stored) || (stored === 0 && digits !== '0')) {
    throw outOfRange(text, place);
  }
  return Number(digits);
}

function outOfRange(text: string, place: Place): QueryError {
  return new QueryError(`${quote(text)} is out of range.`, place);
}

function readEnum(text: string, items: readonly (string | number)[], place: Place): string | number {
  const exact = items.find((item) => String(item) === text);
  // Folding would take the sign off a number.
  const alike = /^-/.test(text)
    ? []
    : items.filter((item) => typeof item === 'string' && fold(item) === fold(text));
  if (exact === undefined && alike.length !== 1) {
    const suggestion = nearest(text, items.map(String));
    throw new QueryError(`${quote(text)} is not one of ${items.join(', ')}.`, { ...place, suggestion });
  }
  return exact ?? alike[0];
}

function readUuid(text: string, place: Place): string {
  const groups = UUID.exec(text.toLowerCase().replace(/^\{(.*)\}$/, '$1'));
  if (!groups) {
    throw new QueryError(`${quote(text)} is not a UUID.`, place);
  }
  return groups.slice(1).join('-');
}
