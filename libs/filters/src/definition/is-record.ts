/** An object of keys and values, with or without a class. An array, a Date or a Map is none. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}
