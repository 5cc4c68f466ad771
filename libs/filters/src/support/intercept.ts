type Method = (...args: never[]) => unknown;

/** Replaces a method on one object, never on a prototype that other ORMs share. */
export function intercept<Target extends Record<Key, Method>, Key extends string>(
  target: Target,
  key: Key,
  around: (original: Target[Key], ...args: Parameters<Target[Key]>) => ReturnType<Target[Key]>,
): void {
  const original = (target[key] as Method).bind(target) as Target[Key];
  target[key] = (around as Method).bind(undefined, original as never) as Target[Key];
}
