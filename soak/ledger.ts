import { query } from './database.js';
import { TREE_TASKS } from './protocol.js';
import type { Tally } from './tally.js';

export interface Tree {
  id: number;
  token: string;
  /** `unknown` from the sending of a delete or restore to its acknowledgement, so for good if none comes. */
  state: 'live' | 'deleted' | 'unknown';
}

/** The writes that the application acknowledged, to compare with the database. */
export class Ledger {
  readonly trees = new Map<string, Tree[]>();
  readonly updates: { id: number; token: string }[] = [];
  /** The tokens of transactions that always throw. */
  readonly doomed = new Set<string>();

  treesOf(tenant: string): Tree[] {
    const trees = this.trees.get(tenant) ?? [];
    this.trees.set(tenant, trees);
    return trees;
  }

  async audit(url: string, tally: Tally): Promise<void> {
    const projects = await query<{ name: string; state: string }>(
      url,
      `select name, case when deleted_at is null then 'live' else 'deleted' end as state from project`,
    );
    const states = new Map(projects.map(({ name, state }) => [name, state]));
    for (const { token, state } of [...this.trees.values()].flat()) {
      const found = states.get(token);
      if (!found || (state !== 'unknown' && state !== found)) {
        tally.fail('lost write', `project ${token} should be ${state}, and is ${found ?? 'missing'}`);
      }
    }
    for (const token of this.doomed) {
      if (states.has(token)) tally.fail('unwanted write', `project ${token} outlived its rollback`);
    }

    const tasks = await query<{ id: number; log: string }>(url, 'select id, log from task where fixed');
    const logs = new Map(tasks.map(({ id, log }) => [id, log.split(' ')]));
    for (const { id, token } of this.updates) {
      if (!logs.get(id)?.includes(token)) tally.fail('lost write', `update ${token} of task ${String(id)}`);
    }

    const misplaced = await query<{ name: string; owner: string }>(
      url,
      ['project', 'task', 'comment']
        .map((table) => `select name, tenant_id as owner from ${table} where name not like tenant_id || '/%'`)
        .join(' union '),
    );
    for (const { name, owner } of misplaced) tally.fail('unwanted write', `${name} is in a row of ${owner}`);
    await auditCascades(url, tally);
  }
}

/** One statement sees one moment, so this holds under load too, before a later restore can hide the damage. */
export async function auditCascades(url: string, tally: Tally): Promise<void> {
  const torn = await query<{ name: string }>(
    url,
    `select p.name from project p
       left join task t on t.project_id = p.id and t.deleted_at is not distinct from p.deleted_at
       left join comment c on c.task_id = t.id and c.deleted_at is not distinct from p.deleted_at
     where not p.fixed group by p.id having count(c.id) <> ${String(TREE_TASKS)}`,
  );
  for (const { name } of torn) tally.fail('half-done cascade', `project ${name} differs from its children`);
}
