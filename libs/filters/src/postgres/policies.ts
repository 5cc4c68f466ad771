import type { FilterDefinition } from '../definition/define-filter.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { mistake } from '../model/bindings.js';
import type { Catalogue } from '../model/catalogue.js';
import { mayBeShared } from '../model/entity-info.js';
import type { Meta } from '../model/types.js';
import type { SqlText } from '../predicate/sql-text.js';
import { converterOf, tenantColumnsOf } from '../predicate/tenant-column.js';
import { type PolicyForm, PolicySql } from './policy-sql.js';
import { identifierOf } from './settings.js';

/** No filter's policy has this name: theirs end in `_only`. */
const BASE_POLICY = 'global_filters_base';

export interface Policy {
  readonly name: string;
  /** A restrictive policy holds whatever other policies allow. */
  readonly type: 'restrictive' | 'permissive';
  /** Default: all. */
  readonly command?: 'insert' | 'update' | 'delete';
  /** A policy for inserts has `check`, and any other has `using`. */
  readonly using?: string;
  readonly check?: string;
}

/** The policies of each table that holds tenants' rows. */
export function derivePolicies(catalogue: Catalogue, text: SqlText, form?: PolicyForm): Map<Meta, Policy[]> {
  const filters = catalogue.registry.isolating;
  checkFilters(catalogue, filters);
  const writers = filters.map((filter) => ({
    filter,
    sql: new PolicySql(catalogue, text, filter, form),
  }));
  const tables = new Map<Meta, Policy[]>();
  for (const info of catalogue.entities.filter(({ meta }) => ownsTable(meta))) {
    const policies = writers.flatMap(({ filter, sql }): Policy[] => {
      const using = sql.of(info);
      if (using && info.meta.rowLevelSecurity === false) {
        throw mistake('INVALID_CONFIGURATION', info.meta, filter, 'remove its `rowLevelSecurity: false`.');
      }
      const [stem, type] = [`global_filters_${identifierOf(filter.name)}`, 'restrictive' as const];
      const involved = [info, ...info.linkEnds.map(({ target }) => catalogue.get(target))];
      const readsMore = !!filter.alsoReads || involved.some((one) => mayBeShared(catalogue, filter, one));
      const writable = using && readsMore ? sql.of(info, 'write') : '';
      const forWrites = (writable ? (['insert', 'update', 'delete'] as const) : []).map((command) => ({
        name: `${stem}_${command}_only`,
        type,
        command,
        [command === 'insert' ? 'check' : 'using']: writable,
      }));
      return using ? [{ name: `${stem}_only`, type, using }, ...forWrites] : [];
    });
    if (policies.length > 0) {
      // PostgreSQL shows no row without a permissive policy, but a second one would void the user's own.
      const base: Policy[] = allowsRows(info.meta)
        ? []
        : [{ name: BASE_POLICY, type: 'permissive', using: 'true' }];
      tables.set(info.meta, [...base, ...policies]);
    }
  }
  return tables;
}

/** Puts the policies where MikroORM's schema generator and migrations find them. */
export function declarePolicies(catalogue: Catalogue, text: SqlText): void {
  for (const [meta, policies] of derivePolicies(catalogue, text)) {
    const others = meta.policies.filter(({ name }) => !policies.some((policy) => policy.name === name));
    meta.policies = [...others, ...policies];
    meta.rowLevelSecurity = 'force';
  }
}

function ownsTable(meta: Meta): boolean {
  const sharesTable = meta.root.inheritanceType === 'sti' && meta.root.class !== meta.class;
  return !!meta.tableName && !meta.virtual && !meta.view && !sharesTable;
}

function allowsRows({ policies, filters }: Meta): boolean {
  return (
    policies.some(({ name, type }) => name !== BASE_POLICY && type !== 'restrictive') ||
    Object.values(filters).some(({ rls }) => rls)
  );
}

function checkFilters(catalogue: Catalogue, filters: readonly FilterDefinition[]): void {
  const refuse = (fault: string): never => {
    throw new GlobalFilterError('INVALID_CONFIGURATION', `Row-level security ${fault}`);
  };
  if (filters.length === 0) {
    refuse('needs a tenantFilter() among the filters.');
  }
  if (new Set(filters.map(({ name }) => identifierOf(name))).size < filters.length) {
    refuse('needs tenant filters whose names differ in more than case and punctuation.');
  }
  for (const filter of filters) {
    if (new Set(tenantColumnsOf(catalogue, filter).map(converterOf)).size > 1) {
      refuse(`sends one id for '${filter.name}', so all of its columns need the same custom type, or none.`);
    }
  }
}
