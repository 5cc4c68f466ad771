export interface PrivateField<Key extends object, Value> {
  get(key: Key): Value | undefined;
  set(key: Key, value: Value | undefined): void;
}

// A constructor that gives back its argument lets a subclass add its private field to any object.
const Carrier = function (target: object): object {
  return target;
} as unknown as new (target: object) => object;

/** Like a WeakMap, but kept in a private field: WeakMaps of every entity slow the garbage collector down. */
export function privateField<Key extends object, Value>(): PrivateField<Key, Value> {
  return class Field extends Carrier {
    #value: Value | undefined;

    static get(key: Key): Value | undefined {
      return #value in key ? key.#value : undefined;
    }

    static set(key: Key, value: Value | undefined): void {
      (#value in key ? key : new Field(key)).#value = value;
    }
  };
}
