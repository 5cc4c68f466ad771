import { types } from '@mikro-orm/core';
import { keyColumns } from '../model/relations.js';
import type { Meta, Property } from '../model/types.js';

/** Orders reads and writes. It is one for all ledgers, since an entity can be in several. */
let clock = 0;

/** The types whose values have one spelling, apart from a uuid's case. */
const PLAIN_KEY = /^(?:(?:small|big)?(?:int|serial)(?:eger|[248])?|uuid|text|varchar(?:\(\d+\))?)$/;

const OWN_TYPES = new Set<unknown>(Object.values(types));

interface Table {
  /** When rows were marked whose keys are not known. */
  all: number;
  readonly byKey: Map<string, number>;
}

/** When rows were soft-deleted, so that only their entities have to be checked again. */
export class MarkedRows {
  size = 0;
  private latest = 0;
  private readonly tables = new Map<string, Table>();

  get now(): number {
    return clock;
  }

  note(meta: Meta, keys: readonly (readonly unknown[])[] | undefined): void {
    const { tableName } = meta.root;
    const table = this.tables.get(tableName) ?? { all: 0, byKey: new Map<string, number>() };
    this.tables.set(tableName, table);
    this.latest = ++clock;
    if (keys && hasPlainKey(meta)) {
      keys.forEach((key) => table.byKey.set(rowId(key), clock));
      this.size += keys.length;
    } else {
      table.all = clock;
    }
  }

  /** May say yes for another row, such as one with the same key in another schema. That only costs a query. */
  hasChanged(meta: Meta, id: string, since: number): boolean {
    if (since >= this.latest) {
      return false;
    }
    // A view may show the rows of any table.
    if (meta.expression) {
      return true;
    }
    const table = this.tables.get(meta.root.tableName);
    return !!table && (table.all > since || (table.byKey.get(id) ?? 0) > since);
  }
}

export function rowId(key: readonly unknown[]): string {
  return key.join().toLowerCase();
}

function hasPlainKey(meta: Meta): boolean {
  const properties = meta.getPrimaryProps();
  return (
    properties.every(holdsStoredValue) &&
    properties.flatMap(({ columnTypes }) => columnTypes).filter((type) => PLAIN_KEY.test(type)).length ===
      keyColumns(meta).length
  );
}

/** An application's type may spell a value otherwise than the database, and a `targetKey` is not its target's key. */
function holdsStoredValue({ customType, targetKey, targetMeta }: Property): boolean {
  return (
    (!customType || OWN_TYPES.has(customType.constructor)) &&
    !targetKey &&
    (!targetMeta || (targetMeta as Meta).getPrimaryProps().every(holdsStoredValue))
  );
}
