export interface Leavable {
  getStore(): unknown;
  enterWith(store: undefined): void;
}

/** Empties an AsyncLocalStorage from here on. Entering copies every storage's value, so an empty one is left alone. */
export function leave(storage: Leavable): void {
  if (storage.getStore() !== undefined) {
    storage.enterWith(undefined);
  }
}
