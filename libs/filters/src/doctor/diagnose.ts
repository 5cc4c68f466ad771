import type { FilterName } from '../definition/filter-names.js';
import { engineOf, type GlobalFilters } from '../global-filters.service.js';
import type { Engine } from '../orm/engine.js';
import { findWallFaults } from '../postgres/wall-faults.js';
import { checkCascades } from './cascades.js';
import { checkLinks } from './cross-tenant-links.js';
import type { Finding } from './finding.js';
import { type MappedTable, mapTables } from './mapped-tables.js';
import { checkPartitions } from './open-partitions.js';
import { readTables } from './pg-catalog.js';
import { checkTenantColumns } from './tenant-columns.js';
import { checkUniqueIndexes } from './unique-indexes.js';

/** Finds where the database works against the filters, errors first. It only reads, across all tenants. */
export async function diagnose(filters: GlobalFilters): Promise<Finding[]> {
  const engine = engineOf(filters);
  const stored = await readTables(engine);
  const { tables, missing } = mapTables(engine, stored);
  const findings = [
    ...missing,
    ...tables.flatMap((table) => [
      ...checkUniqueIndexes(engine, table),
      ...checkTenantColumns(engine, table),
    ]),
    ...checkCascades(engine, tables, stored),
    ...(engine.hasPolicies
      ? [...(await checkPolicies(engine, missing)), ...(await checkPartitions(engine, tables, stored))]
      : []),
    ...(await checkRows(filters, engine, tables)),
  ];
  return findings.sort((a, b) => a.severity.localeCompare(b.severity) || a.table.localeCompare(b.table));
}

async function checkPolicies(engine: Engine, missing: readonly Finding[]): Promise<Finding[]> {
  const faults = await findWallFaults(engine);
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
  engine: Engine,
  tables: readonly MappedTable[],
): Promise<Finding[]> {
  const [first, ...others] = engine.registry.isolating.map(({ name }) => name as FilterName);
  if (first === undefined) {
    return [];
  }
  // Row-level security would hide the very rows that are to be counted.
  return filters.runAcrossTenants('diagnose() counts links between tenants', () =>
    filters.run({ disable: others }, async () => {
      const findings: Finding[] = [];
      for (const table of tables) {
        findings.push(...(await checkLinks(engine, table)));
      }
      return findings;
    }),
  );
}
