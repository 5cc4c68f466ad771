/** The file and line of the application's code that has called into this library. */
export function callerPlace(): string {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = 40;
  const stack = new Error().stack ?? '';
  Error.stackTraceLimit = limit;
  const places = stack
    .split('\n')
    .flatMap((line) => /(?:\(|at (?:async )?)([^()]+:\d+:\d+)\)?$/.exec(line)?.[1] ?? []);
  // The first frame is this file, wherever a source map has put it.
  const library = places[0]?.replace(/filters[\\/]src[\\/]scope[\\/][^\\/]*$/, '') ?? '';
  const isCallers = (place: string): boolean =>
    !place.startsWith(library) &&
    !place.startsWith('node:') &&
    !/@mikro-orm|node_modules[\\/]kysely/.test(place);
  return places.find(isCallers) ?? 'unknown';
}
