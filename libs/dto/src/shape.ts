/** The part of an OpenAPI 3.0 schema that an entity can fill in. */
export interface Schema {
  readonly type?: string;
  readonly required?: readonly string[];
  readonly [keyword: string]: unknown;
}

/** For a value of which the metadata says nothing. */
export const ANY: Schema = {
  oneOf: [
    { type: 'object' },
    { type: 'array', items: {} },
    { type: 'string' },
    { type: 'number' },
    { type: 'boolean' },
  ],
};

/** How one kind of value is documented, checked and shown. */
export interface Shape {
  readonly schema: Schema;
  /** Read from the body itself, since class-transformer's copy lacks keys such as `valueOf`. */
  readonly verbatim?: boolean;
  /** Gives the value as an entity holds it, and adds to `problems` if it is bad. Accepts its own results. */
  read(value: unknown, path: string, problems: string[]): unknown;
  show(value: unknown): unknown;
}

export interface Member {
  readonly shape: Shape;
  readonly required: boolean;
  /** Takes the place of the shape's `show`, and also gets null. */
  readonly serialize?: (value: unknown) => unknown;
  /** Its name in a response, if that is not the property's. */
  readonly shownAs?: string;
}

export function isComposite(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return isComposite(value) && !Array.isArray(value);
}

/** `parse` gives undefined for a bad value. */
export function simple(schema: Schema, expected: string, parse: (value: unknown) => unknown): Shape {
  return {
    schema,
    read(value, path, problems) {
      const parsed = parse(value);
      if (parsed === undefined) {
        problems.push(`${path} must be ${expected}`);
      }
      return parsed;
    },
    show: (value) => (typeof value === 'bigint' ? String(value) : value),
  };
}

export function checked(schema: Schema, expected: string, test: (value: unknown) => boolean): Shape {
  return simple(schema, expected, (value) => (test(value) ? value : undefined));
}

export function orNull(shape: Shape): Shape {
  const { schema } = shape;
  // In OpenAPI 3.0, `nullable` does not widen an enum.
  const choices = Array.isArray(schema.enum) ? { enum: [...(schema.enum as unknown[]), null] } : {};
  return {
    ...shape,
    schema: { ...schema, ...choices, nullable: true },
    read: (value, path, problems) => (value === null ? null : shape.read(value, path, problems)),
  };
}

export function listOf(item: Shape, { unique = false } = {}): Shape {
  return {
    schema: { type: 'array', items: item.schema, ...(unique && { uniqueItems: true }) },
    verbatim: item.verbatim,
    read(value, path, problems) {
      if (!Array.isArray(value)) {
        problems.push(`${path} must be an array`);
        return undefined;
      }
      const items: unknown[] = [];
      const before = problems.length;
      // Stops at the first bad item, so that a long array does not make a long answer.
      for (let index = 0; index < value.length && problems.length === before; index++) {
        items.push(item.read(value[index], `${path}.${index}`, problems));
      }
      if (unique && new Set(items).size < items.length) {
        problems.push(`${path} must not repeat an item`);
      }
      return items;
    },
    show: (value) => (value as unknown[]).map((each) => (each == null ? null : item.show(each))),
  };
}

export function objectOf(members: ReadonlyMap<string, Member>): Shape {
  const entries = [...members];
  const required = entries
    .filter(([, member]) => member.required)
    .map(([name, { shownAs }]) => shownAs ?? name);
  return {
    schema: {
      type: 'object',
      properties: Object.fromEntries(
        entries.map(([name, { shape, shownAs }]) => [shownAs ?? name, shape.schema]),
      ),
      additionalProperties: false,
      ...(required.length > 0 && { required }),
    },
    verbatim: entries.some(([, { shape }]) => shape.verbatim),
    read(value, path, problems) {
      if (!isObject(value)) {
        problems.push(`${path} must be an object`);
        return undefined;
      }
      const stranger = Object.keys(value).find((name) => !members.has(name));
      if (stranger !== undefined) {
        problems.push(`property ${path}.${stranger} should not exist`);
      }
      return Object.fromEntries(
        entries
          .filter(([name, member]) => member.required || value[name] !== undefined)
          .map(([name, { shape }]) => [name, shape.read(value[name], `${path}.${name}`, problems)]),
      );
    },
    show: (value) =>
      Object.fromEntries(
        entries.map(([name, { shape, serialize, shownAs = name }]) => {
          const member = (value as Record<string, unknown>)[name] ?? null;
          return [shownAs, serialize ? serialize(member) : member === null ? null : shape.show(member)];
        }),
      ),
  };
}
