import { createHash } from 'node:crypto';
import { QueryError } from '../query.error.js';
import { isNumeric, type Operand } from './field.js';

/** The text of each sorted column in one row. */
export type Position = readonly (string | null)[];

export interface CursorColumn extends Operand {
  readonly nullable: boolean;
}

/** A page holds the rows that stand so to a position, in the list's order. */
export interface Cursor {
  readonly side: (typeof SIDES)[number];
  readonly position: Position;
}

const SIDES = ['>', '>=', '<', '<='] as const;

const digest = (sort: string): string => createHash('sha256').update(sort).digest('base64url').slice(0, 11);

export const badCursor = (fault = 'it is not a cursor that this list gave.'): QueryError =>
  new QueryError(fault, { parameter: 'cursor' });

// Clients keep cursors, so later releases must open both formats. They are base64url of JSON:
// [1, sort digest, position] for the rows after a position, and [2, sort digest, position, side] for the others.
export function writeCursor(sort: string, { side, position }: Cursor): string {
  const content = side === '>' ? [1, digest(sort), position] : [2, digest(sort), position, side];
  return Buffer.from(JSON.stringify(content)).toString('base64url');
}

export function readCursor(cursor: string, sort: string, columns: readonly CursorColumn[]): Cursor {
  const content = parseJson(Buffer.from(cursor, 'base64url').toString());
  const [version, madeFor, position, sign] = Array.isArray(content) ? (content as unknown[]) : [];
  const side = version === 1 ? '>' : SIDES.find((known) => version === 2 && known === sign);
  if (!side || !Array.isArray(position)) {
    throw badCursor();
  }
  if (madeFor !== digest(sort)) {
    throw badCursor('it was made for another list or order. Start again without it.');
  }
  const fitsAll =
    position.length === columns.length && columns.every((column, index) => fits(column, position[index]));
  const read = { side, position: position as Position };
  // Base64 decoding skips what it does not know, so only writing it again shows that the text is exact.
  if (!fitsAll || writeCursor(sort, read) !== cursor) {
    throw badCursor();
  }
  return read;
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function fits({ type, nullable, property }: CursorColumn, text: unknown): boolean {
  if (typeof text !== 'string' || text.includes('\0') || !text.isWellFormed()) {
    return text === null && nullable;
  }
  if (type.endsWith('[]')) {
    return /^\{.*\}$/s.test(text);
  }
  if (isNumeric(type)) {
    return /int|serial/.test(type)
      ? isInteger(text, type)
      : /^(-?(\d+(\.\d+)?(e[+-]\d{1,3})?|Infinity)|NaN)$/.test(text);
  }
  if (/^(timestamp|date)/.test(type)) {
    return isMoment(text);
  }
  if (property?.nativeEnumName) {
    return property.items?.includes(text) ?? true;
  }
  switch (type) {
    case 'uuid':
      return /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(text);
    case 'boolean':
      return text === 'true' || text === 'false';
    case 'jsonb':
      return parseJson(text) !== undefined;
    default:
      return true;
  }
}

function isInteger(text: string, type: string): boolean {
  const bits = /big|8/.test(type) ? 64 : /small|2/.test(type) ? 16 : 32;
  return /^-?\d{1,19}$/.test(text) && BigInt.asIntN(bits, BigInt(text)) === BigInt(text);
}

function isMoment(text: string): boolean {
  const match =
    /^(\d{4,6})-(\d\d)-(\d\d)(T([01]\d|2[0-3])(:[0-5]\d){2}(\.\d{1,6})?([+-](0\d|1[0-5])(:[0-5]\d){1,2})?)?( BC)?$/.exec(
      text,
    );
  if (!match) {
    return /^-?infinity$/.test(text);
  }
  const [year, month, day] = match.slice(1, 4).map(Number);
  const date = new Date(0);
  date.setUTCFullYear(text.endsWith('BC') ? 1 - year : year, month - 1, day);
  return year > 0 && date.getUTCMonth() === month - 1;
}
