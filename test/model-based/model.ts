import type { Kind } from './entities.js';

export interface Row {
  kind: Kind;
  /** Unique across both kinds. */
  id: number;
  tenant: string;
  name: string;
  isActive: boolean;
  parent: number | null;
  /** Which delete marked it. */
  deletion: number | null;
}

export const TENANTS = ['acme', 'globex', 'initech'];

/** What the library promises, over a plain array. */
export class Model {
  tenant = TENANTS[0];
  enabled = { softDelete: true, active: true };
  rows: Row[] = [];
  private lastId = 0;
  private deletions = 0;

  /** Each tenant has a folder with a subfolder and two documents. The last document is legacy data in acme's folder. */
  constructor() {
    for (const tenant of TENANTS) {
      const top = this.add({ kind: 'folder', tenant, name: 'x', isActive: true, parent: null });
      const sub = this.add({ kind: 'folder', tenant, name: 'y', isActive: true, parent: top.id });
      this.add({ kind: 'doc', tenant, name: 'x', isActive: true, parent: sub.id });
      this.add({ kind: 'doc', tenant, name: 'y', isActive: false, parent: top.id });
    }
    this.add({ kind: 'doc', tenant: 'globex', name: 'x', isActive: true, parent: 1 });
  }

  get nextId() {
    return this.lastId + 1;
  }

  add(values: Omit<Row, 'id' | 'deletion'>) {
    const row = { ...values, id: ++this.lastId, deletion: null };
    this.rows.push(row);
    return row;
  }

  get = (id: number | null) => this.rows.find((row) => row.id === id);
  childrenOf = (parent: Row) => this.rows.filter((row) => row.parent === parent.id);
  owns = (row: Row | undefined): row is Row => row?.tenant === this.tenant;
  private passes = (row: Row) => this.owns(row) && (row.isActive || !this.enabled.active);
  shows = (row: Row | undefined) => !!row && this.passes(row) && (!row.deletion || !this.enabled.softDelete);
  inTrash = (row: Row) => this.passes(row) && !!row.deletion;

  /** Gives how many of the rows were live. */
  delete(rows: Row[]) {
    const deletion = ++this.deletions;
    const isLive = (row: Row) => this.owns(row) && !row.deletion;
    const live = rows.filter(isLive);
    for (const row of this.reach(live, isLive)) row.deletion = deletion;
    return live.length;
  }

  restore(rows: Row[]) {
    const restored = rows.flatMap((start) =>
      this.reach([start], (row) => this.owns(row) && row.deletion === start.deletion),
    );
    for (const row of restored) row.deletion = null;
    return rows.length;
  }

  purge(rows: Row[]) {
    const doomed = this.reach(rows, () => true);
    if (doomed.some((row) => !row.deletion || row.tenant !== this.tenant)) return 'CONFLICT';
    this.rows = this.rows.filter((row) => !doomed.includes(row));
    return rows.length;
  }

  private reach(start: Row[], follows: (row: Row) => boolean) {
    const reached = new Set(start);
    for (const row of reached) this.childrenOf(row).forEach((child) => follows(child) && reached.add(child));
    return [...reached];
  }
}
