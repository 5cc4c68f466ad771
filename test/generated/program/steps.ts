// A program is plain data, so that it can be printed and shrunk.
import type { Row } from '../model/tables.js';

export type Where = Record<string, any>;
export type Strategy = 'joined' | 'select-in' | 'balanced';

export interface Scope {
  tenants: string[] | 'all';
  withDeleted?: true;
  /** Turns the custom filter on. */
  maxRank?: number;
}

/** Loads entities in part. */
export interface Part {
  as: 'fields' | 'exclude';
  /** Each counts for the entities that have it. */
  names?: string[];
  /** These are loaded in full. */
  whole?: 'root' | 'related';
}

export interface Find {
  do: 'find' | 'findOne' | 'findAndCount' | 'findByCursor' | 'stream' | 'count' | 'findThenPopulate';
  type: string;
  where?: Where;
  populate?: string[];
  strategy?: Strategy;
  orderBy?: Where;
  limit?: number;
  offset?: number;
  populateWhere?: 'infer';
  refresh?: true;
  cache?: true;
  part?: Part;
  /** For the judge's second opinion: loads each step of each path on its own. */
  stepwise?: true;
}

export interface FindByKey {
  do: 'findByKey';
  type: string;
  key: unknown;
  populate?: string[];
  strategy?: Strategy;
  part?: Part;
  stepwise?: true;
}

export interface LazyLoad {
  do: 'load' | 'loadCount' | 'matching';
  type: string;
  where?: Where;
  path: string;
  dataloader?: true;
}

export interface Join {
  path: string;
  alias: string;
  inner?: true;
  on?: Where;
}

export interface Select {
  do: 'qb.execute' | 'qb.getResult' | 'qb.getCount' | 'qb.stream';
  type: string;
  joins?: Join[];
  where?: Where;
  orWhere?: Where;
  /** A second builder, whose names the root's must be among. */
  subquery?: { type: string; where?: Where; as: 'in' | 'union' | 'cte' };
  limit?: number;
}

export interface KyselySelect {
  do: 'kysely.select' | 'kysely.stream';
  table: string;
  joins?: { table: string; how: 'inner' | 'left' | 'right' | 'full' | 'exists'; on: [string, string][] }[];
  fromCte?: true;
}

export interface Insert {
  do: 'create' | 'insert' | 'insertMany' | 'qb.insert' | 'kysely.insert' | 'upsert' | 'upsertMany';
  type: string;
  rows: Row[];
}

export interface Update {
  do: 'assign' | 'nativeUpdate' | 'qb.update' | 'kysely.update';
  type: string;
  where?: Where;
  populate?: string[];
  part?: Part;
  set: Row;
}

export interface Delete {
  do: 'remove' | 'nativeDelete' | 'qb.delete' | 'kysely.delete';
  type: string;
  where?: Where;
  part?: Part;
}

export interface Relink {
  do: 'collection.add' | 'collection.remove' | 'collection.set';
  type: string;
  label: string;
  path: string;
  items: { type: string; key: unknown }[];
  loaded?: true;
}

export type Read = Find | FindByKey | LazyLoad | Select | KyselySelect;
export type Write = Insert | Update | Delete | Relink | { do: 'flush' };
export type Action = Read | Write;
export type Step =
  | Action
  | { do: 'scope'; scope: Scope; steps: Step[] }
  | { do: 'transaction'; rollBack?: true; steps: Step[] };

/** Where a program starts. */
export const FIRST_SCOPE: Scope = { tenants: ['a'] };

export const isWrite = (action: Action): action is Write =>
  /create|insert|upsert|assign|update|remove|delete|collection|flush/i.test(action.do);

export const isFlush = (action: Action) => /^(create|assign|remove|collection|flush)/.test(action.do);

export const loadsInPart = (action: Action) => 'part' in action && !!action.part;

/** What a program runs on. */
export interface Runner {
  take(action: Action, scope: Scope): Promise<void>;
  inScope(scope: Scope, work: () => Promise<void>): Promise<void>;
  inTransaction(rollBack: boolean, work: () => Promise<void>): Promise<void>;
}

export function runProgram(runner: Runner, program: Step[]): Promise<void> {
  async function run(steps: Step[], scope: Scope): Promise<void> {
    for (const step of steps) {
      if (step.do === 'scope') await runner.inScope(step.scope, () => run(step.steps, step.scope));
      else if (step.do === 'transaction')
        await runner.inTransaction(!!step.rollBack, () => run(step.steps, scope));
      else await runner.take(step, scope);
    }
  }
  return runner.inScope(FIRST_SCOPE, () => run(program, FIRST_SCOPE));
}

export const mapActions = (steps: Step[], change: (action: Action) => Action): Step[] =>
  steps.map((step) => ('steps' in step ? { ...step, steps: mapActions(step.steps, change) } : change(step)));
