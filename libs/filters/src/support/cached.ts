const MAX_CACHED = 1000;

interface Memory<Key, Value> {
  get(key: Key): Value | undefined;
  set(key: Key, value: Value): unknown;
}

/** Computes a value once. A Map is emptied when it is full, so that it cannot grow without bound. */
export function cached<Key, Value>(
  memory: Memory<Key, Value>,
  key: Key,
  compute: (key: Key) => Value,
): Value {
  let value = memory.get(key);
  if (value === undefined) {
    if (memory instanceof Map && memory.size >= MAX_CACHED) {
      memory.clear();
    }
    memory.set(key, (value = compute(key)));
  }
  return value;
}
