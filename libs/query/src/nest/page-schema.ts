import type { Type } from '@nestjs/common';

const count = { type: 'integer', required: true };
const cursor = { type: () => String, required: true, nullable: true };

const MEMBERS = {
  Page: { total: count, page: count, pageSize: count, pageCount: count },
  CursorPage: { nextCursor: cursor, previousCursor: cursor, pageSize: count },
};

// Swagger warns of two classes with one name, so routes share them.
const made = { Page: new WeakMap<Type, Type>(), CursorPage: new WeakMap<Type, Type>() };

/** A class that Swagger documents as a page of these items, such as `TaskDtoPage`. */
export function pageSchema(item: Type, kind: keyof typeof MEMBERS): Type {
  const page =
    made[kind].get(item) ??
    Object.defineProperties(class {}, {
      name: { value: item.name + kind },
      // The hook that Swagger's compiler plugin writes.
      _OPENAPI_METADATA_FACTORY: {
        value: () => ({ items: { type: () => [item], required: true }, ...MEMBERS[kind] }),
      },
    });
  made[kind].set(item, page);
  return page;
}
