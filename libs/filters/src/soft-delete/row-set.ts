import type { Catalogue } from '../model/catalogue.js';
import type { EntityInfo } from '../model/entity-info.js';
import type { Meta } from '../model/types.js';
import { idOf, keysOf, type Rows } from './reach.js';

/** The rows that a walk has found, by the root of their hierarchy. */
export class RowSet {
  /** In the order in which they were found. Each row is in one group. */
  readonly groups: Rows[] = [];
  private readonly keysByRoot = new Map<EntityInfo, Map<string, unknown[]>>();

  constructor(private readonly catalogue: Catalogue) {}

  get byRoot(): [EntityInfo, unknown[][]][] {
    return [...this.keysByRoot].map(([info, keys]) => [info, [...keys.values()]]);
  }

  /** Gives the rows that it did not have yet, so that cycles end. */
  add(found: Rows): Rows {
    const root = this.catalogue.get(found.meta.root);
    const known = this.keysByRoot.get(root) ?? new Map<string, unknown[]>();
    const keys = keysOf(found);
    const rows = found.rows.filter(
      (_, at) => !known.has(idOf(keys[at])) && known.set(idOf(keys[at]), keys[at]),
    );
    if (rows.length > 0) {
      this.keysByRoot.set(root, known);
      this.groups.push({ meta: found.meta, rows });
    }
    return { ...found, rows };
  }

  keysIn(meta: Meta): unknown[][] {
    return [...(this.keysByRoot.get(this.catalogue.get(meta.root))?.values() ?? [])];
  }
}
