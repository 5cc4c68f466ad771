import type { FilterName } from '../../filters/src/definition/filter-names.js';
import { type GlobalFilters, partsOf } from '../../filters/src/global-filters.service.js';
import type { Parts } from '../../filters/src/mikro-orm/parts.js';
import { derivePolicies } from '../../filters/src/postgres/policies.js';
import { findPolicyFaults } from '../../filters/src/postgres/policy-faults.js';
import { type Acceptance, judge, requireAcceptances } from './acceptances.js';
import { checkCascades } from './cascades.js';
import { checkLinks } from './cross-tenant-links.js';
import type { Finding } from './finding.js';
import { type MappedTable, mapTables } from './mapped-tables.js';
import { checkPartitions } from './open-partitions.js';
import { readTables, type StoredTable } from './pg-catalog.js';
import { checkSharedRows } from './shared-rows.js';
import { checkTenantColumns } from './tenant-columns.js';
import { checkUniqueIndexes } from './unique-indexes.js';
import { checkIndexUse } from './unusable-indexes.js';

/** Finds where the database works against the filters, errors first. It only reads, across all tenants. */
export async function diagnose(
  filters: GlobalFilters,
  options: {
    /** Findings to leave out. An entry that matches none is itself a finding. */
    readonly accept?: readonly Acceptance[];
  } = {},
): Promise<Finding[]> {
  const acceptances = requireAcceptances(options.accept ?? []);
  const parts = partsOf(filters);
  const stored = await readTables(parts);
  const { tables, missing } = mapTables(parts, stored);
  const findings = [
    ...missing,
    ...tables.flatMap((table) => [
      ...checkUniqueIndexes(parts, table),
      ...checkTenantColumns(parts, table),
      ...checkSharedRows(table),
    ]),
    ...checkCascades(parts, tables, stored),
    ...(parts.hasPolicies
      ? [...(await checkPolicies(parts, missing)), ...(await checkGuardedTables(parts, tables, stored))]
      : []),
    ...(await checkRows(filters, parts, tables)),
  ];
  return judge(findings, acceptances).findings;
}

async function checkGuardedTables(
  parts: Parts,
  tables: readonly MappedTable[],
  all: readonly StoredTable[],
): Promise<Finding[]> {
  const policies = derivePolicies(parts.catalogue, parts.text);
  const guarded = tables.filter(({ entities: [{ meta }] }) => policies.has(meta)).map(({ stored }) => stored);
  return [...(await checkPartitions(parts, guarded, all)), ...(await checkIndexUse(parts, guarded))];
}

async function checkPolicies(parts: Parts, missing: readonly Finding[]): Promise<Finding[]> {
  const faults = await findPolicyFaults(parts);
  const isReported = (subject: string): boolean =>
    missing.some(({ code, table }) => code === 'MISSING_TABLE' && table.split('.').at(-1) === subject);
  return faults
    .filter(({ subject }) => !isReported(subject))
    .map(({ subject, problem, fix }) => ({
      code: 'ROW_LEVEL_SECURITY',
      severity: 'error',
      table: subject,
      problem,
      fix,
    }));
}

async function checkRows(
  filters: GlobalFilters,
  parts: Parts,
  tables: readonly MappedTable[],
): Promise<Finding[]> {
  const { registry } = parts;
  const outer = registry.tenant();
  if (!outer) {
    return [];
  }
  const lifted = registry.levelsFrom(outer);
  const others = registry.isolating.flatMap((filter) =>
    lifted.includes(filter) ? [] : (filter.name as FilterName),
  );
  // Row-level security would hide the very rows that are to be counted.
  return filters.runAcrossTenants('diagnose() counts links between tenants', () =>
    filters.run({ disable: others }, async () => {
      const findings: Finding[] = [];
      for (const table of tables) {
        findings.push(...(await checkLinks(parts, table)));
      }
      return findings;
    }),
  );
}
