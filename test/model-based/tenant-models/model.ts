import type { Kind } from './entities.js';

export interface Row {
  kind: Kind;
  /** Unique across all kinds. */
  id: number;
  tenant: string | null;
  name: string;
  workspace?: string;
  isDeleted?: boolean;
  basket?: number;
  kept?: number;
  plain?: number;
}

/** One id, or a list for `runAsTenants`. */
export type Ids = string | string[];

export interface Scope {
  /** Null is `runAcrossTenants`. */
  tenants: Ids | null;
  workspaces: Ids;
  /** Where the soft-delete filter is off. */
  withDeleted: 'everywhere' | Kind[];
  /** What the async parameter of the filter `named` gives, if that is on. */
  onlyName: string | null;
  /** Whether a basket needs a line. */
  onlyFilled: boolean;
}

export const TENANTS = ['acme', 'acme-eu', 'globex'];
export const WORKSPACES = ['north', 'south'];
export const alsoReads = (tenant: unknown) => (tenant === 'acme' ? ['acme-eu'] : []);

/** What the library promises, over a plain array. */
export class Model {
  scope: Scope = { tenants: 'acme', workspaces: 'north', withDeleted: [], onlyName: null, onlyFilled: false };
  rows: Row[] = [];

  constructor() {
    const shared = this.add({ kind: 'category', tenant: null, name: 'x' });
    const retired = this.add({ kind: 'category', tenant: null, name: 'y', isDeleted: true });
    for (const tenant of TENANTS) {
      const own = this.add({ kind: 'category', tenant, name: 'x' });
      for (const workspace of WORKSPACES) {
        const [kept, plain] = workspace === 'north' ? [retired, retired] : [own, shared];
        const basket = this.add({ kind: 'basket', tenant, workspace, name: 'x', kept, plain });
        this.add({ kind: 'line', tenant, workspace, name: 'y', basket, isDeleted: workspace === 'south' });
      }
    }
  }

  get nextId() {
    return this.rows.length + 1;
  }

  add(values: Omit<Row, 'id'>) {
    return this.rows.push({ ...values, id: this.nextId });
  }

  get = (id: number | undefined) => this.rows.find((row) => row.id === id);
  all = (kind: Kind) => this.rows.filter((row) => row.kind === kind);
  linesOf = ({ id }: Row) => this.rows.filter((row) => row.basket === id);

  writes({ tenant, workspace }: Pick<Row, 'tenant' | 'workspace'>) {
    const { tenants } = this.scope;
    return tenants === null || (isAmong(tenant, tenants) && this.inWorkspace(workspace));
  }

  shows(row: Row, evenDeleted = false) {
    const { onlyName, onlyFilled } = this.scope;
    const isFilled = () => this.linesOf(row).some((line) => this.reads(line) && this.countsAsLive(line));
    return (
      this.reads(row) &&
      (evenDeleted || this.countsAsLive(row)) &&
      (onlyName === null || row.name === onlyName) &&
      (!onlyFilled || row.kind !== 'basket' || isFilled())
    );
  }

  changes = (row: Row) => this.shows(row) && this.writes(row);

  move(row: Row, level: 'tenant' | 'workspace', to: string) {
    const moved = [row, ...this.linesOf(row)];
    const after = (one: Row) => (moved.includes(one) ? to : one[level]);
    const crosses = (from: Row) =>
      [from.basket, from.kept, from.plain].some((id) => {
        const target = this.get(id);
        return target && after(target) && after(target) !== after(from);
      });
    if (this.rows.some(crosses)) return 'CONFLICT';
    for (const one of moved) one[level] = to;
    return 1;
  }

  private reads(row: Row) {
    const { tenants } = this.scope;
    const isChilds = isAmong(row.tenant, alsoReads(tenants)) && this.inWorkspace(row.workspace);
    return this.writes(row) || isChilds || (row.tenant === null && [tenants].flat().length > 0);
  }

  private inWorkspace(workspace: string | undefined) {
    return workspace === undefined || isAmong(workspace, this.scope.workspaces);
  }

  private countsAsLive({ isDeleted, kind }: Row) {
    const { withDeleted } = this.scope;
    return !isDeleted || withDeleted === 'everywhere' || withDeleted.includes(kind);
  }
}

const isAmong = (id: string | null, ids: Ids) => id !== null && [ids].flat().includes(id);
