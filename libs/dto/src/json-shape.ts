import { ANY, isComposite, type Shape } from './shape.js';

const MAX_DEPTH = 100;

/** U+FFFD is what decoding leaves of bytes in another encoding, such as Latin-1. */
export function isGarbled(value: unknown): boolean {
  // A set, since a subclass's field may hold anything, cycles included.
  const found = new Set([value]);
  for (const each of found) {
    if (typeof each === 'string' && each.includes('\uFFFD')) {
      return true;
    }
    if (isComposite(each) && !ArrayBuffer.isView(each)) {
      Object.entries(each).forEach(([key, item]) => found.add(key).add(item));
    }
  }
  return false;
}

export const NOT_UTF8 = 'is not UTF-8: it holds U+FFFD, the mark of a character that was lost';

/** Why PostgreSQL could not keep this JSON as it was sent. */
export function jsonFault(value: unknown): string | undefined {
  return faultIn(value, 0) ?? (isGarbled(value) ? NOT_UTF8 : undefined);
}

function faultIn(value: unknown, depth: number): string | undefined {
  switch (typeof value) {
    case 'string':
      return value.includes('\0') || !value.isWellFormed()
        ? 'must not hold NUL or half a character'
        : undefined;
    case 'number':
      return Math.abs(value) <= Number.MAX_SAFE_INTEGER
        ? undefined
        : 'holds a number that is too big to be exact. Send it as a string';
    case 'boolean':
      return undefined;
    case 'object':
      if (depth > MAX_DEPTH) {
        return `must not be nested more than ${MAX_DEPTH} deep`;
      }
      for (const [key, item] of Object.entries(value ?? {})) {
        const fault = faultIn(key, depth) ?? faultIn(item, depth + 1);
        if (fault) {
          return fault;
        }
      }
      return undefined;
    default:
      return 'must be a JSON value';
  }
}

export const json: Shape = {
  schema: ANY,
  verbatim: true,
  read(value, path, problems) {
    const fault = value === null ? 'must not be null' : jsonFault(value);
    if (fault) {
      problems.push(`${path} ${fault}`);
    }
    return value;
  },
  show: (value) => value,
};
