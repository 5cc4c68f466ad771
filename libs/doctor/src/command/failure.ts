import { unescape } from 'node:querystring';

/** Runs one step of the command, and says which one it was if it fails. */
export async function attempt<Result>(step: string, work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    // Later lines are code frames, which may quote a password from the config.
    throw new Error(`${step}: ${messageOf(error).trim().split('\n')[0]}`, { cause: error });
  }
}

export function messageOf(error: unknown): string {
  // Node reports a host with several addresses as an error that has no message of its own.
  if (error instanceof AggregateError && !error.message) {
    return error.errors.map(messageOf).join(', ');
  }
  return error instanceof Error ? error.message : String(error);
}

const URL_PASSWORD = /(:\/\/[^\s:/@]*:)(\S+)(?=@)/g;

/** The passwords in connection settings, both as written and as sent. */
export function passwordsOf(settings: { password?: unknown; clientUrl?: unknown }): string[] {
  const { password, clientUrl } = settings;
  const inUrl = typeof clientUrl === 'string' ? [...clientUrl.matchAll(URL_PASSWORD)].map((it) => it[2]) : [];
  return [password, ...inUrl, ...inUrl.map((it) => unescape(it))].filter(
    (it): it is string => typeof it === 'string' && it !== '',
  );
}

export function redact(message: string, passwords: readonly string[]): string {
  const masked = message.replace(URL_PASSWORD, '$1***').replace(/(password=)[^\s&]+/gi, '$1***');
  // Only whole words: masking a short password inside other words would spell it out.
  return passwords.reduce((text, password) => {
    const escaped = password.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
    return text.replace(new RegExp(`(?<![a-z\\d])${escaped}(?![a-z\\d])`, 'g'), '***');
  }, masked);
}
