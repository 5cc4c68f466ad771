import type { EntityInfo } from '../../filters/src/model/entity-info.js';
import { type ForeignKey, isGeneratedPivot, keyColumns } from '../../filters/src/model/relations.js';
import { allOf, type Table } from '../../filters/src/predicate/sql-text.js';
import { isA } from '../../filters/src/predicate/subtypes.js';
import { Ownership, SHARED } from '../../filters/src/tenancy/ownership.js';
import { sqlState } from '../../filters/src/writes/refusals.js';
import type { Finding } from './finding.js';
import type { MappedTable } from './mapped-tables.js';
import { type Examined, isNullable, labelOf, quote, select, sqlName } from './pg-catalog.js';

/** One way in which the rows of a table may join two tenants. */
interface Crossing {
  readonly condition: string;
  readonly description: string;
  /** The key to clear. Undefined where the row itself is the link. */
  readonly key?: ForeignKey;
}

const ALIAS = 'linking';
/** SQLSTATE class 42: a table or column is missing, or the role may not read it. */
const UNREADABLE = '42';

/** Counts, and never reads, the rows that point at another tenant's. The tenant filters must be off. */
export async function checkLinks(model: Examined, table: MappedTable): Promise<Finding[]> {
  const row = { alias: ALIAS, schema: table.schema };
  const crossings = model.catalogue.registry.isolating
    .map((filter) => new Ownership(model, filter))
    .flatMap((ownership) => table.entities.flatMap((info) => crossingsOf(ownership, info, row)));
  const findings: Finding[] = [];
  for (const crossing of crossings) {
    findings.push(...(await count(model, table, crossing)));
  }
  return findings;
}

function crossingsOf(ownership: Ownership, info: EntityInfo, row: Table): Crossing[] {
  const { filter, model } = ownership;
  const { text, catalogue } = model;
  const { meta, linkEnds } = info;
  // Null for a shared row, and so never different from another.
  const tenantOf = (of: EntityInfo, at: Table): string =>
    `nullif(${ownership.sql(of, at)}, ${text.literal(SHARED)})`;
  const leaves = (key: ForeignKey, tenant: string): string =>
    allOf([
      text.pointsAtTarget(row, key),
      text.exists(row, key, (target) => `${tenantOf(catalogue.get(key.target), target)} <> ${tenant}`),
    ]);
  const links = ownership.linksOf(info);

  if (!info.filters.has(filter) || info.bindings.get(filter)?.implied) {
    const ends = links.filter((key) => linkEnds.includes(key));
    return ends.flatMap((near, position) => {
      const { to, source } = text.follow(row, near);
      const tenant = `(select ${tenantOf(catalogue.get(near.target), to)} from ${source})`;
      return ends
        .slice(position + 1)
        .filter((far) => far.columns.join() !== near.columns.join())
        .map((far) => ({
          condition: allOf([text.pointsAtTarget(row, near), leaves(far, tenant)]),
          description: `a ${near.target.className} and a ${far.target.className} of different tenants`,
        }));
    });
  }

  // A subtype lists its supertype's relations again, and the root of a single table those of its subtypes.
  const supertype = catalogue.entities.find(({ subtypes }) => subtypes.includes(info));
  const above = supertype?.meta.properties;
  const ofThisType = supertype && meta.root.inheritanceType === 'sti' ? isA(text, meta, row, info) : '';
  const through = info.subtypes.length === 0 ? info.bindings.get(filter)?.through : undefined;
  // A shared row must not point at any tenant's, so it counts as a tenant that no other row has.
  const own = ownership.mayBeShared(info)
    ? `(case when ${ownership.sql(info, row)} is null then '' else ${tenantOf(info, row)} end)`
    : tenantOf(info, row);
  return links
    .filter(({ property: { name, inherited } }) => !inherited && (!above?.[name] || above[name].inherited))
    .filter(({ property }) => property !== through)
    .map((key) => ({
      key,
      condition: allOf([ofThisType, leaves(key, own)]),
      description: `to another tenant's ${key.target.className} by ${key.columns.join(', ')}`,
    }));
}

async function count(model: Examined, table: MappedTable, crossing: Crossing): Promise<Finding[]> {
  const label = labelOf(table.stored);
  const from = `${sqlName(table.stored)} as ${quote(ALIAS)}`;
  try {
    const sql = `select count(*) as total from ${from} where ${crossing.condition}`;
    const total = Number((await select<{ total: string }>(model, sql))[0].total);
    const problem = `${total} ${total === 1 ? 'row links' : 'rows link'} ${crossing.description}.`;
    const fix = fixFor(table, from, crossing);
    return total > 0 ? [{ code: 'CROSS_TENANT_LINK', severity: 'error', table: label, problem, fix }] : [];
  } catch (error) {
    if (!String(sqlState(error)).startsWith(UNREADABLE)) {
      throw error;
    }
    return [
      {
        code: 'UNCHECKED_ROWS',
        severity: 'warning',
        table: label,
        problem: `Could not count the rows that link ${crossing.description}: ${(error as Error).message}.`,
        fix: 'Run the pending migrations, and run the doctor as a role that may read every table.',
      },
    ];
  }
}

function fixFor(
  { stored, entities: [{ meta }] }: MappedTable,
  from: string,
  { key, condition }: Crossing,
): string {
  if (isGeneratedPivot(meta)) {
    return `delete from ${from} where ${condition};`;
  }
  const columns = key?.property.fieldNames ?? [];
  if (columns.length > 0 && columns.every((column) => isNullable(stored, column))) {
    return `update ${from} set ${columns.map((it) => `${quote(it)} = null`).join(', ')} where ${condition};`;
  }
  const list = `select ${keyColumns(meta).map(quote).join(', ')} from ${from} where ${condition};`;
  return `Point each row at one of its own tenant, or delete it. This lists them:\n${list}`;
}
