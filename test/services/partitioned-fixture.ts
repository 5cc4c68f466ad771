import type { Configure } from '../isolation/fixture.js';
import { behindPolicies } from '../row-level-security/behind-policies.js';

/**
 * Each table with a tenant column but `draft`. The suites upsert drafts on `id` and `slug` alone, and a
 * partitioned table can have no unique index without the partition key.
 */
export const PARTITIONED = ['badge', 'member', 'project', 'reminder', 'tag', 'task'];

const PARTITIONS = [0, 1, 2, 3];
const TABLE = `"(${PARTITIONED.join('|')})"`;

function partition(ddl: string) {
  const partitionsOf = (table: string) =>
    PARTITIONS.map(
      (remainder) =>
        `create table ${table}_${remainder} partition of ${table}
           for values with (modulus ${PARTITIONS.length}, remainder ${remainder});`,
    ).join('');

  return (
    ddl
      .replace(
        new RegExp(`create table ${TABLE} (.*)primary key \\("id"\\)\\);`, 'g'),
        (_statement, table: string, columns: string) =>
          `create table ${table} ${columns}primary key (tenant_id, id)) partition by hash (tenant_id);` +
          partitionsOf(table),
      )
      .replace(new RegExp(`alter table ${TABLE} add constraint \\S+ unique \\(`, 'g'), '$&tenant_id, ')
      // These keys would have to include the tenant, which the seed's links across tenants would break.
      .replace(new RegExp(`alter table [^;]* references ${TABLE}[^;]*;`, 'g'), '')
  );
}

/** The isolation suites' model on tables that are hash-partitioned by tenant. */
export const onPartitions: Configure = (config, filters) => behindPolicies(config, filters);

onPartitions.createSchema = async (orm) =>
  orm.em.getConnection().executeDump(partition(await orm.schema.getCreateSchemaSQL()));
