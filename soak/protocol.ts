/** What the application and the load have to agree on. */
export const TENANTS = 100;
export const CONCURRENCY = 64;
export const POOL_SIZE = 4;
export const STATEMENT_TIMEOUT_MS = 500;
/** Each tenant has one fixed project with this many live tasks, and one deleted task. None is ever deleted. */
export const FIXED_TASKS = 3;
/** Any other project is a tree of this many tasks, with one comment each. */
export const TREE_TASKS = 2;
export const PLANNED_FAILURE = 'planned failure';

export interface AppSettings {
  url: string;
  policies: boolean;
  unguarded: boolean;
  stockPool: boolean;
}

export interface Input {
  /** Unique to the request, and starts with its tenant. Writes store it. */
  token: string;
  /** The row to read or write. */
  id: number;
  otherTenant: string;
}

/** A name starts with the tenant that made the row, so a wrong stamp shows too. */
export interface Row {
  id: number;
  tenantId: string;
  name: string;
  deletedAt?: Date | string | null;
}

export interface Result {
  rows?: Row[];
  count?: number;
}

export interface Answer extends Result {
  /** The scope in which the handler began. */
  scope: { tenantId?: unknown; tenant: boolean; softDelete: boolean };
  error?: string;
}

export interface Health {
  /** The kinds of the handlers that have not ended. */
  running: string[];
  connectionsInUse: number;
  hangUps: number;
}

export const tenantName = (index: number): string => `t${String(index)}`;
