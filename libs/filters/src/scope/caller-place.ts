/** The file and line of the application's code that has called into this library. */
export function callerPlace(): string {
  return noteCaller()();
}

/** The same for later. Taking a stack is cheap, and reading it is not. */
export function noteCaller(): () => string {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = 40;
  const error = new Error();
  Error.stackTraceLimit = limit;
  return () => placeIn(error.stack ?? '');
}

function placeIn(stack: string): string {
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
