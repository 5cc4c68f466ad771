const MAX_REMEMBERED = 1000;

/** A cache that cannot grow without bound. */
export function remember<Key, Value>(memory: Map<Key, Value>, key: Key, compute: (key: Key) => Value): Value {
  let value = memory.get(key);
  if (value === undefined) {
    if (memory.size >= MAX_REMEMBERED) {
      memory.clear();
    }
    memory.set(key, (value = compute(key)));
  }
  return value;
}
