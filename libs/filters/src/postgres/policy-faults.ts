import { SchemaComparator } from '@mikro-orm/postgresql';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import type { Connection } from '../mikro-orm/internal-types.js';
import { connectionsOf } from '../mikro-orm/listeners.js';
import type { Parts } from '../mikro-orm/parts.js';
import type { Meta } from '../model/types.js';
import { derivePolicies, type Policy } from './policies.js';
import { STORED_FORMS } from './policy-sql.js';
import { Mode, settingsOf } from './settings.js';

export interface PolicyFault {
  readonly subject: string;
  readonly problem: string;
  readonly fix: string;
}

export type PolicyParts = Pick<Parts, 'orm' | 'catalogue' | 'text' | 'operations' | 'hasPolicies'>;

interface RoleRow {
  role: string;
  superuser: boolean;
  bypasses: boolean;
  mode: string | null;
}

interface TableRow {
  name: string;
  forced: boolean;
  policies: {
    name: string;
    type: string;
    command: string;
    using: string | null;
    check: string | null;
    forAll: boolean;
  }[];
}

const COMMAND_CODES = { insert: 'a', update: 'w', delete: 'd' };
const MIGRATE = 'npx mikro-orm migration:create && npx mikro-orm migration:up';

/** Fails the boot where row-level security is asked for and would not hold. */
export async function requirePolicies(parts: PolicyParts): Promise<void> {
  const faults = parts.hasPolicies ? await findPolicyFaults(parts) : [];
  if (faults.length > 0) {
    const lines = faults.map(({ subject, problem, fix }) => `- ${subject}: ${problem}\n  ${fix}`);
    const advice = faults.some(({ fix }) => fix.includes('row level security'))
      ? `\nTo get the policies as a migration: ${MIGRATE}`
      : '';
    throw new GlobalFilterError(
      'INVALID_CONFIGURATION',
      `Row-level security would not hold.\n${lines.join('\n')}${advice}`,
    );
  }
}

export async function findPolicyFaults(parts: PolicyParts): Promise<PolicyFault[]> {
  const connections = connectionsOf(parts.orm);
  const faults = new Map<string, PolicyFault>();
  for (const each of connections) {
    const fault = await findRoleFault(parts, each);
    if (fault) {
      faults.set(fault.subject, fault);
    }
  }
  return [...faults.values(), ...(await findTableFaults(parts, connections[0]))];
}

async function findRoleFault(parts: PolicyParts, connection: Connection): Promise<PolicyFault | undefined> {
  const { mode: setting } = settingsOf(parts.catalogue.registry.isolating[0]);
  const [{ role, superuser, bypasses, mode }] = (await parts.operations.probe(() =>
    connection.execute(
      `select quote_ident(rolname) as role, rolsuper as superuser, rolbypassrls as bypasses,
         current_setting('${setting}', true) as mode from pg_roles where rolname = current_user`,
    ),
  )) as RoleRow[];
  const subject = `role ${role}`;
  if (superuser) {
    return {
      subject,
      problem: 'It is a superuser, so no policy applies to it. Connect as a role made like this one.',
      fix:
        "create role app login password '...' nosuperuser nobypassrls; " +
        'grant select, insert, update, delete on all tables in schema public to app; ' +
        'grant usage on all sequences in schema public to app;',
    };
  }
  if (bypasses) {
    const problem = 'It has BYPASSRLS, so no policy applies to it.';
    return { subject, problem, fix: `alter role ${role} nobypassrls;` };
  }
  const problem = 'The tenant does not reach the database, because MikroORM did not make the pool.';
  return mode === Mode.off
    ? undefined
    : {
        subject: 'driverOptions',
        problem,
        fix: 'Give pool options there, not a Kysely instance or dialect.',
      };
}

async function findTableFaults(parts: PolicyParts, connection: Connection): Promise<PolicyFault[]> {
  const { catalogue, text } = parts;
  const expected = [...derivePolicies(catalogue, text)];
  const alsoAccepted = STORED_FORMS.map((form) => derivePolicies(catalogue, text, form));
  const nameOf = (meta: Meta): string => text.tableName(meta, undefined);
  // An entity with a wildcard schema has a table in each schema that has its name.
  const places = expected.map(([meta], index) => {
    const test =
      meta.schema === '*'
        ? `relname = ${text.literal(meta.tableName)} and relkind in ('r', 'p')`
        : `oid = to_regclass(${text.literal(nameOf(meta))})`;
    return `select ${index} as index, oid, relrowsecurity and relforcerowsecurity as forced from pg_class where ${test}`;
  });
  if (places.length === 0) {
    return [];
  }
  const rows = (await connection.execute(
    `select index, oid::regclass::text as name, forced, (
       select coalesce(json_agg(json_build_object(
         'name', polname, 'using', pg_get_expr(polqual, polrelid), 'check', pg_get_expr(polwithcheck, polrelid),
         'type', case when polpermissive then 'permissive' else 'restrictive' end,
         'command', polcmd, 'forAll', polroles = '{0}')), '[]')::text
       from pg_policy where polrelid = place.oid) as policies
     from (${places.join(' union all ')}) as place`,
  )) as (Omit<TableRow, 'policies'> & { index: number; policies: string })[];

  const comparator = new SchemaComparator(text.platform);
  const isIn = ({ policies }: TableRow, { name, type, command, using, check }: Policy): boolean =>
    policies.some(
      (found) =>
        found.name === name &&
        found.type === type &&
        found.command === (command ? COMMAND_CODES[command] : '*') &&
        found.forAll &&
        !comparator.diffExpression(found.using ?? '', using ?? '') &&
        !comparator.diffExpression(found.check ?? '', check ?? ''),
    );
  return expected.flatMap(([meta, policies], index) => {
    const tables = rows.filter((row) => row.index === index);
    if (tables.length === 0 && meta.schema !== '*') {
      return [{ subject: meta.tableName, problem: 'The table is not in the database.', fix: MIGRATE }];
    }
    return tables.flatMap((row) => {
      const table = { ...row, policies: JSON.parse(row.policies) as TableRow['policies'] };
      const missing = policies.filter(
        (policy, position) =>
          !isIn(table, policy) &&
          !alsoAccepted.some((stored) => isIn(table, stored.get(meta)?.[position] ?? policy)),
      );
      return table.forced && missing.length === 0 ? [] : [describe(table, missing)];
    });
  });
}

function describe({ name: table }: TableRow, missing: readonly Policy[]): PolicyFault {
  const statements = missing.flatMap(({ name, type, command, using, check }) => [
    `drop policy if exists ${name} on ${table};`,
    `create policy ${name} on ${table} as ${type}${command ? ` for ${command}` : ''} ${check ? `with check (${check})` : `using (${using})`};`,
  ]);
  return {
    subject: table,
    problem:
      missing.length > 0
        ? `Its policies are missing or out of date (${missing.map(({ name }) => name).join(', ')}).`
        : 'Row-level security is not enabled and forced on it.',
    fix: [...statements, `alter table ${table} enable row level security, force row level security;`].join(
      ' ',
    ),
  };
}
