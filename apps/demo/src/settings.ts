export interface Settings {
  databaseUrl: string;
  host: string;
  port: number;
}

/** A problem that the person starting the demo can mend; it is printed without a stack. */
export class StartError extends Error {}

export function readSettings(env: NodeJS.ProcessEnv): Settings {
  const read = (name: string): string | undefined => (env[name] === '' ? undefined : env[name]);

  const databaseUrl = read('DATABASE_URL');
  if (databaseUrl === undefined) {
    throw new StartError('Set DATABASE_URL, or use `npm start`, which brings its own PostgreSQL.');
  }

  const port = read('PORT') ?? '3000';
  if (!/^\d+$/.test(port) || Number(port) > 65535) {
    throw new StartError(`PORT must be a number from 0 to 65535, not "${port}".`);
  }

  // Loopback, because the sample accounts have a published password.
  return { databaseUrl, host: read('HOST') ?? '127.0.0.1', port: Number(port) };
}
