import { behindPolicies } from '../row-level-security/behind-policies.js';

export const SETUPS = [
  ['without policies', undefined],
  ['behind policies', behindPolicies],
] as const;

export const TO_GLOBEX = { from: 'acme', to: 'globex', reason: 'sold' };
export const CONFLICT = { code: 'CONFLICT' };

/** SQL for the ids of one tenant's rows in these tables. */
export const idsOf = (tenant: string, tables: string[], column = 'tenant_id') =>
  tables.map((table) => `select id from ${table} where ${column} = '${tenant}'`).join(' union all ');
