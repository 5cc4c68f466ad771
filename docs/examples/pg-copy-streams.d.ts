// The package has no types. An application would install @types/pg-copy-streams.
declare module 'pg-copy-streams' {
  export function from(sql: string): import('pg').Submittable & import('node:stream').Writable;
}
