import type { FilterDefinition } from '../definition/define-filter.js';
import { mistake } from '../model/bindings.js';
import type { Catalogue } from '../model/catalogue.js';
import { type EntityInfo, familyOf } from '../model/entity-info.js';
import { type ForeignKey, foreignKeysOf, keyColumns, tableHolding } from '../model/relations.js';
import type { Meta, Property } from '../model/types.js';
import { allOf, anyOf, type SqlText, type Table } from '../predicate/sql-text.js';
import { deviatingSubtypes } from '../predicate/subtypes.js';
import { Mode, settingsOf } from './settings.js';

const TYPE_NAMES: readonly (readonly [RegExp, string])[] = [
  [/^(varchar|character varying|text)$/, 'text'],
  [/^(char|character|bpchar)$/, 'bpchar'],
  [/^(smallint|int2|smallserial)$/, 'smallint'],
  [/^(int|int4|integer|serial)$/, 'integer'],
  [/^(bigint|int8|bigserial)$/, 'bigint'],
];

const LEAST_VALUES: Readonly<Record<string, string>> = {
  text: '',
  bpchar: '',
  citext: '',
  bytea: '\\x',
  uuid: '00000000-0000-0000-0000-000000000000',
  smallint: '-32768',
  integer: '-2147483648',
  bigint: '-9223372036854775808',
};

/**
 * The condition of one tenant filter's policy on each table. It is written the way PostgreSQL prints it back
 * (`::` casts, bare columns, no `in`, an explicit `else`), so that MikroORM's schema diff sees no change.
 */
export class PolicySql {
  private readonly id: string;
  private readonly mode: string;
  private readonly isOff: string;

  constructor(
    private readonly catalogue: Catalogue,
    private readonly text: SqlText,
    private readonly filter: FilterDefinition,
    /** Stored policies may name a link's type by its table, where the relation has a `discriminatorMap`. */
    private readonly typesByTable = false,
  ) {
    const { id, mode } = settingsOf(filter);
    // After a transaction, a local setting reads '' rather than null.
    this.id = `nullif(current_setting('${id}', true), '')`;
    this.mode = `current_setting('${mode}', true)`;
    this.isOff = `${this.mode} = '${Mode.off}'`;
  }

  /** Empty for a table that all tenants share. */
  of(info: EntityInfo): string {
    const table = { alias: info.meta.tableName, schema: undefined };
    if (info.filters.has(this.filter) && !info.bindings.get(this.filter)?.implied) {
      return this.acrossSubtypes(info, table);
    }
    const links = info.linkEnds.filter(({ target }) => this.catalogue.get(target).filters.has(this.filter));
    const ends = allOf(links.map((end) => this.linkEnd(info.meta, table, end)));
    return ends && anyOf([this.isOff, ends]);
  }

  private acrossSubtypes(info: EntityInfo, table: Table): string {
    const { meta } = info;
    const [deviant] = deviatingSubtypes(this.filter, info);
    if (!deviant) {
      return this.own(info, table);
    }
    if (meta.root.inheritanceType === 'tpt') {
      throw this.unfit(
        deviant.meta,
        `part of each row is in ${meta.className}'s table, whose policy cannot look at a subtype. ` +
          `Declare the filter once, on ${meta.root.className}.`,
      );
    }
    const [column] = meta.properties[meta.discriminatorColumn as string].fieldNames;
    const isA = (type: EntityInfo): string =>
      `${this.text.quote(column)} = ${this.text.literal(type.meta.discriminatorValue)}`;
    const types = familyOf(info).filter((type) => type.meta.discriminatorValue !== undefined);
    return anyOf([this.isOff, ...types.map((type) => allOf([isA(type), this.own(type, table)]))]);
  }

  private own({ meta, bindings }: EntityInfo, table: Table): string {
    const binding = bindings.get(this.filter);
    const property = binding?.source;
    if (!binding || !property) {
      return '';
    }
    const holder = tableHolding(meta, property);
    if (holder === meta && !binding.through) {
      return this.onColumn(this.text.quote(property.fieldNames[0]), property);
    }
    const parents =
      holder === meta
        ? foreignKeysOf(property)
        : [{ property, columns: keyColumns(meta), target: holder, targetColumns: keyColumns(holder) }];
    const reaches = (key: ForeignKey): string =>
      allOf([
        key.discriminator
          ? `${this.text.quote(key.discriminator.column)} = ${this.text.literal(key.discriminator.value)}`
          : '',
        this.isVisible(meta, table, key),
      ]);
    return anyOf([this.isOff, ...parents.map(reaches)]);
  }

  /**
   * Means `column = id or off`, which as such could use no index. So the second arm is a range, empty while the
   * filter is on. In `named` mode the range is whole and the arm still false: the planner then takes the policy
   * to pass every row, rather than count the statement's own tenant condition twice and choose a worse plan.
   */
  private onColumn(column: string, property: Property): string {
    // Without its length: a cast to varchar(3) would cut another tenant's id down to fit.
    const declared = property.columnTypes[0].replace(/\s*\(.*\)/, '');
    const type = TYPE_NAMES.find(([pattern]) => pattern.test(declared.toLowerCase()))?.[1] ?? declared;
    const equal = `${column} = ${this.id}::${type}`;
    if (!Object.hasOwn(LEAST_VALUES, type)) {
      return anyOf([equal, this.isOff]);
    }
    const least = `'${LEAST_VALUES[type]}'::${type}`;
    const { off, named } = Mode;
    const range = `${column} >= case ${this.mode} when '${off}' then ${least} when '${named}' then ${least} else null end`;
    const open = `case ${this.mode} when '${off}' then ${column} else null end is not null`;
    return anyOf([
      equal,
      `${range} and ${open}`,
      ...(property.nullable ? [`${column} is null and ${this.isOff}`] : []),
    ]);
  }

  private linkEnd(pivot: Meta, table: Table, end: ForeignKey): string {
    const { discriminator } = end;
    const visible = this.isVisible(pivot, table, end);
    const types = Object.entries((this.typesByTable && pivot.polymorphicDiscriminatorMap) || {});
    const byTable = types.find(([, entityClass]) => entityClass === end.target.class)?.[0];
    return discriminator
      ? anyOf([
          `${this.text.quote(discriminator.column)} <> ${this.text.literal(byTable ?? discriminator.value)}`,
          visible,
        ])
      : visible;
  }

  /** The target's own policy holds inside the subquery. */
  private isVisible(meta: Meta, table: Table, key: ForeignKey): string {
    if (key.target.schema === '*') {
      throw this.unfit(meta, `a policy cannot follow a key to ${key.target.className}'s wildcard schema.`);
    }
    return this.text.exists(table, key, () => '');
  }

  private unfit(meta: Meta, fault: string): Error {
    return mistake('INVALID_CONFIGURATION', meta, this.filter, `with row-level security, ${fault}`);
  }
}
