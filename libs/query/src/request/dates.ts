import { QueryError } from '../query.error.js';
import { type Place, quote } from './names.js';

/** A date without a time: from its first instant up to the next day's. */
export class Day {
  constructor(
    readonly start: Date,
    readonly end: Date,
  ) {}
}

/** A zone's offset from UTC at an instant, both in milliseconds. */
export type Zone = (instant: number) => number;

const DAY = 86_400_000;
// Outside these, a Date is written in a way that PostgreSQL does not read.
const [FIRST, LAST] = ['0001-01-01T00:00:00Z', '9999-12-31T23:59:59.999Z'].map(Date.parse);
const DATE = /^(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T ](.+))?$/i;
// A URL turns the + of an offset into a space.
const TIME = /^(\d\d?):(\d\d)(?::(\d\d)(?:\.(\d+))?)?(?: ?(Z)| ?([-+ ])([01]\d)(?::?([0-5]\d))?)?$/i;

export function zoneOf(timeZone: string): Zone {
  if (timeZone === 'UTC') {
    return () => 0;
  }
  const format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  return (instant) => {
    const [, sign, hours, minutes, seconds] =
      /GMT([-+])(\d+):(\d+):?(\d+)?/.exec(format.format(instant)) ?? [];
    return (sign === '-' ? -1 : 1) * milliseconds(hours, minutes, seconds);
  };
}

export function readDate(text: string, place: Place): string {
  const { midnight, time } = splitDate(text, place);
  if (time !== undefined) {
    throw new QueryError(`${quote(text)} has a time, but the field is a date. Write YYYY-MM-DD.`, place);
  }
  return new Date(midnight).toISOString().slice(0, 10);
}

export function readTime(text: string, place: Place): string {
  const { sinceMidnight, offset } = splitTime(text, place);
  if (offset !== undefined) {
    throw new QueryError(`${quote(text)} has an offset, but the field is a time of day.`, place);
  }
  return new Date(sinceMidnight).toISOString().slice(11, sinceMidnight % 1000 ? 23 : 19);
}

export function readInstant(text: string, zone: Zone, place: Place): Date | Day {
  const { midnight, time } = splitDate(text, place);
  if (time === undefined) {
    return new Day(startOfDay(midnight, zone), startOfDay(midnight + DAY, zone));
  }
  const { sinceMidnight, offset } = splitTime(time, place);
  const clock = midnight + sinceMidnight;
  const instants = offset === undefined ? instantsAt(clock, zone) : [clock - offset];
  if (instants.length !== 1) {
    throw new QueryError(`${quote(text)} is ambiguous: the clocks change then. Add an offset.`, place);
  }
  return toDate(instants[0]);
}

function splitDate(text: string, place: Place): { midnight: number; time: string | undefined } {
  const [, year, month = '', day = '', time] = DATE.exec(text) ?? [];
  const iso = `${year}-${month.padStart(2, '0')}-${day.padStart(2, '0')}T00:00:00.000Z`;
  const midnight = Date.parse(iso);
  if (!(midnight >= FIRST) || new Date(midnight).toISOString() !== iso) {
    const fault = /^\d\d?[-/.]\d\d?[-/.]\d\d/.test(text)
      ? 'is ambiguous: the day or the month could come first'
      : 'is not a date';
    throw new QueryError(`${quote(text)} ${fault}. Write YYYY-MM-DD.`, place);
  }
  return { midnight, time };
}

function splitTime(text: string, place: Place): { sinceMidnight: number; offset: number | undefined } {
  const [, hours, minutes, seconds = '0', fraction = '', utc, sign, ...shift] = TIME.exec(text) ?? [];
  if (!(Number(hours) < 24 && Number(minutes) < 60 && Number(seconds) < 60)) {
    throw new QueryError(`${quote(text)} is not a time. Write HH:MM or HH:MM:SS.`, place);
  }
  if (/[1-9]/.test(fraction.slice(3))) {
    throw new QueryError(`${quote(text)} is finer than a millisecond.`, place);
  }
  return {
    sinceMidnight: milliseconds(hours, minutes, seconds) + Number(fraction.slice(0, 3).padEnd(3, '0')),
    offset: (utc ?? sign) ? (sign === '-' ? -1 : 1) * milliseconds(...shift) : undefined,
  };
}

function milliseconds(hours = '0', minutes = '0', seconds = '0'): number {
  return ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000;
}

/** When the zone's clocks show this time: never or twice around a change of offset. */
function instantsAt(clock: number, zone: Zone): number[] {
  const offsets = new Set([zone(clock - DAY), zone(clock + DAY)]);
  return [...offsets].map((offset) => clock - offset).filter((instant) => instant + zone(instant) === clock);
}

function startOfDay(midnight: number, zone: Zone): Date {
  // Where the clocks skip midnight, the day starts as they do so.
  return toDate(instantsAt(midnight, zone).at(0) ?? midnight - zone(midnight - DAY));
}

function toDate(instant: number): Date {
  return new Date(Math.min(Math.max(instant, FIRST), LAST));
}
