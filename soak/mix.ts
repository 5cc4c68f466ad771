import type { Kind } from './app/handlers.js';
import { fixedTaskId } from './database.js';
import type { Ledger, Tree } from './ledger.js';
import { FIXED_TASKS, type Input, type Result, tenantName, TENANTS } from './protocol.js';
import type { Random } from './random.js';

interface Entry {
  weight: number;
  /** The exact number of rows, so that an empty answer cannot pass. */
  rows?: number;
  count?: number;
  showsDeleted?: true;
  throws?: true;
}

export const MIX: Record<Kind, Entry> = {
  find: { weight: 14, rows: FIXED_TASKS },
  latest: { weight: 6 },
  findForeign: { weight: 4, rows: 0 },
  populateJoined: { weight: 5, rows: 1 + 2 * FIXED_TASKS },
  populateSelectIn: { weight: 5, rows: 1 + 2 * FIXED_TASKS },
  builder: { weight: 7, rows: 2 * FIXED_TASKS },
  stream: { weight: 6, rows: FIXED_TASKS },
  rawSql: { weight: 6, rows: FIXED_TASKS },
  insert: { weight: 5, rows: 1 },
  update: { weight: 5, count: 1 },
  updateLocked: { weight: 3, count: 1 },
  updateForeign: { weight: 2, count: 0 },
  delete: { weight: 3, count: 1 },
  remove: { weight: 3, count: 1 },
  restore: { weight: 5, count: 1 },
  routeOverride: { weight: 3, rows: FIXED_TASKS + 1, showsDeleted: true },
  requestOverride: { weight: 3, rows: FIXED_TASKS + 1, showsDeleted: true },
  blockOverride: { weight: 3, rows: FIXED_TASKS + 1, showsDeleted: true },
  acrossTenants: { weight: 3, rows: FIXED_TASKS, count: TENANTS },
  message: { weight: 2, rows: FIXED_TASKS },
  event: { weight: 2, rows: FIXED_TASKS },
  gateway: { weight: 2, rows: FIXED_TASKS },
  graphql: { weight: 2, rows: FIXED_TASKS },
  middleware: { weight: 2, rows: FIXED_TASKS },
  setTenant: { weight: 2, rows: FIXED_TASKS },
  cached: { weight: 2, rows: FIXED_TASKS },
  pipelined: { weight: 2, rows: FIXED_TASKS },
  queued: { weight: 2, rows: FIXED_TASKS },
  leftBehind: { weight: 2, count: 1 },
  throwInOverride: { weight: 3, throws: true },
  catchFromBlock: { weight: 3, rows: FIXED_TASKS, count: FIXED_TASKS },
  throwInTransaction: { weight: 3, throws: true },
};

export interface Call {
  kind: Kind;
  tenant: string;
  input: Input;
  acknowledge?: (result: Result) => void;
}

const NEEDS: Partial<Record<Kind, Tree['state']>> = { delete: 'live', remove: 'live', restore: 'deleted' };

/** Moves on to a tenant that has a project to work on, or a short run would hardly delete or restore. */
function chooseTenant(kind: Kind, first: number, ledger: Ledger): number {
  for (let step = 0; NEEDS[kind] && step < TENANTS; step++) {
    const index = (first + step) % TENANTS;
    if (ledger.treesOf(tenantName(index)).some(({ state }) => state === NEEDS[kind])) return index;
  }
  return first;
}

/** Chooses the tenant and the row. A delete or restore with no row to work on becomes an insert. */
export function plan(kind: Kind, serial: number, random: Random, ledger: Ledger): Call {
  const own = chooseTenant(kind, random(TENANTS), ledger);
  const other = (own + 1 + random(TENANTS - 1)) % TENANTS;
  const tenant = tenantName(own);
  const token = `${tenant}/${String(serial)}`;
  const trees = ledger.treesOf(tenant);
  const call = (as: Kind, id: number, acknowledge?: Call['acknowledge']): Call => ({
    kind: as,
    tenant,
    input: { id, token, otherTenant: tenantName(other) },
    acknowledge,
  });
  const insert = (): Call =>
    call('insert', 0, ({ rows = [] }) =>
      trees.push(...rows.map(({ id }) => ({ id, token, state: 'live' as const }))),
    );

  function move(as: Kind, from: 'live' | 'deleted', to: 'live' | 'deleted'): Call | undefined {
    const candidates = trees.filter(({ state }) => state === from);
    if (candidates.length === 0) return undefined;
    const tree = candidates[random(candidates.length)];
    tree.state = 'unknown';
    return call(as, tree.id, () => (tree.state = to));
  }

  switch (kind) {
    case 'insert':
      return insert();
    case 'delete':
    case 'remove':
      return move(kind, 'live', 'deleted') ?? insert();
    case 'restore':
      return move(kind, 'deleted', 'live') ?? insert();
    case 'update':
    case 'updateLocked': {
      const id = fixedTaskId(own, random(FIXED_TASKS));
      return call(kind, id, () => ledger.updates.push({ id, token }));
    }
    case 'throwInTransaction':
      ledger.doomed.add(token);
      return call(kind, trees.find(({ state }) => state === 'live')?.id ?? 0);
    default:
      return call(kind, fixedTaskId(other, 0));
  }
}
