import type { FilterDefinition } from '../definition/define-filter.js';
import { type Binding, mistake } from '../model/bindings.js';
import type { Catalogue } from '../model/catalogue.js';
import { type EntityInfo, familyOf } from '../model/entity-info.js';
import { type ForeignKey, foreignKeysOf, keyColumns, tableHolding } from '../model/relations.js';
import type { Meta, Property } from '../model/types.js';
import { allOf, anyOf, type SqlText, type Table } from '../predicate/sql-text.js';
import { deviatingSubtypes } from '../predicate/subtypes.js';
import type { Access } from '../predicate/tenant-condition.js';
import { Mode, settingsOf, takesLists } from './settings.js';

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

/** A table in a policy, and what is asked of its rows. The policy's own table has depth 0. */
interface Place extends Table {
  readonly access: Access;
  readonly depth: number;
}

/**
 * The condition of one tenant filter's policy on each table. It is written the way PostgreSQL prints it back
 * (`::` casts, bare columns, no `in`, an explicit `else`), so that MikroORM's schema diff sees no change.
 */
export class PolicySql {
  private readonly id: string;
  private readonly mode: string;
  private readonly isOff: string;
  private readonly takesLists: boolean;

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
    this.takesLists = takesLists(catalogue, filter);
    this.isOff = `${this.mode} = '${Mode.off}'`;
  }

  /** Empty for a table that all tenants share. */
  of(info: EntityInfo, access: 'read' | 'write' = 'read'): string {
    const table = { alias: info.meta.tableName, schema: undefined, access, depth: 0 };
    if (info.filters.has(this.filter) && !info.bindings.get(this.filter)?.implied) {
      return this.acrossSubtypes(info, table);
    }
    const links = info.linkEnds.filter(({ target }) => this.catalogue.get(target).filters.has(this.filter));
    const each = (asked: Access): string[] =>
      links.map((end) => this.linkEnd(info.meta, { ...table, access: asked }, end));
    // A link may lead to a shared row, as long as its other end is the tenant's.
    const own = (end: ForeignKey): string =>
      allOf([this.pointsAt(table, end), this.reaches(info.meta, table, end)]);
    const elsewhere = links.every(({ discriminator }) => discriminator)
      ? [allOf(links.map((end) => this.pointsAt(table, end, '<>')))]
      : [];
    const ends = allOf(
      access === 'read' || links.length === 0
        ? each(access)
        : [...each('link'), anyOf([...links.map(own), ...elsewhere])],
    );
    return ends && anyOf([this.isOff, ends]);
  }

  private acrossSubtypes(info: EntityInfo, table: Place): string {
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
      `${this.column(table, column)} = ${this.text.literal(type.meta.discriminatorValue)}`;
    const types = familyOf(info).filter((type) => type.meta.discriminatorValue !== undefined);
    return anyOf([this.isOff, ...types.map((type) => allOf([isA(type), this.own(type, table)]))]);
  }

  private own({ meta, bindings }: EntityInfo, table: Place): string {
    const binding = bindings.get(this.filter);
    const property = binding?.source;
    if (!binding || !property) {
      return '';
    }
    const holder = tableHolding(meta, property);
    if (holder === meta && !binding.through) {
      return this.onColumn(table, binding, property);
    }
    const parents =
      holder === meta
        ? foreignKeysOf(property)
        : [{ property, columns: keyColumns(meta), target: holder, targetColumns: keyColumns(holder) }];
    return anyOf([
      this.isOff,
      ...parents.map((key) => allOf([this.pointsAt(table, key), this.reaches(meta, table, key)])),
    ]);
  }

  /**
   * Means `column = id or off`, which as such could use no index. So the second arm is a range, empty while the
   * filter is on. In `named` mode the range is whole and the arm still false: the planner then takes the policy
   * to pass every row, rather than count the statement's own tenant condition twice and choose a worse plan.
   */
  private onColumn(table: Place, binding: Binding, property: Property): string {
    const column = this.column(table, property.fieldNames[0]);
    // Without its length: a cast to varchar(3) would cut another tenant's id down to fit.
    const declared = property.columnTypes[0].replace(/\s*\(.*\)/, '');
    const type = TYPE_NAMES.find(([pattern]) => pattern.test(declared.toLowerCase()))?.[1] ?? declared;
    const least = `'${LEAST_VALUES[type]}'::${type}`;
    const { off, named } = Mode;
    const range = Object.hasOwn(LEAST_VALUES, type)
      ? `${column} >= case ${this.mode} when '${off}' then ${least} when '${named}' then ${least} else null end`
      : '';
    if (this.takesLists) {
      return this.inList(table, binding, { column, type, range });
    }
    const equal = `${column} = ${this.id}::${type}`;
    if (!range) {
      return anyOf([equal, this.isOff]);
    }
    const open = `case ${this.mode} when '${off}' then ${column} else null end is not null`;
    return anyOf([
      equal,
      `${range} and ${open}`,
      ...(property.nullable ? [`${column} is null and ${this.isOff}`] : []),
    ]);
  }

  /**
   * `in (select ...)` decides: PostgreSQL hashes it, but can use no index for it. `= any` can use one, but walks the
   * whole list for each row that it tests. So that comes second, in a condition which an index answers in full, and
   * which is true at once for a statement with a tenant condition of its own.
   */
  private inList(
    { access }: Place,
    { sharedRows, property }: Binding,
    { column, type, range }: Record<'column' | 'type' | 'range', string>,
  ): string {
    const { reads, writes } = settingsOf(this.filter);
    const list = `nullif(current_setting('${access === 'read' ? reads : writes}', true), '')`;
    const ids = `select unnest(coalesce(${list}::text[], array[${this.id}]))::${type} as id`;
    const shared = `${column} is null and coalesce(${this.id}, ${list}) is not null`;
    const allowed = anyOf([
      `${column} in (${ids})`,
      ...(sharedRows && access !== 'write' ? [shared] : []),
      this.isOff,
    ]);
    const indexed = [
      range,
      ...(property?.nullable ? [`${column} is null`] : []),
      `${column} = any (array(${ids}))`,
    ];
    return range && access === 'read' ? allOf([allowed, anyOf(indexed)]) : allowed;
  }

  private linkEnd(pivot: Meta, table: Place, end: ForeignKey): string {
    const { discriminator } = end;
    const reached = this.reaches(pivot, table, end);
    const types = Object.entries((this.typesByTable && pivot.polymorphicDiscriminatorMap) || {});
    const value = types.find(([, entityClass]) => entityClass === end.target.class)?.[0];
    const typed = discriminator && {
      discriminator: { ...discriminator, value: value ?? discriminator.value },
    };
    return typed ? anyOf([this.pointsAt(table, typed, '<>'), reached]) : reached;
  }

  private pointsAt(
    table: Place,
    { discriminator }: Pick<ForeignKey, 'discriminator'>,
    operator = '=',
  ): string {
    return discriminator
      ? `${this.column(table, discriminator.column)} ${operator} ${this.text.literal(discriminator.value)}`
      : '';
  }

  /** The target's own policy for reading holds inside the subquery. One for writing does not, so that is spelt out. */
  private reaches(meta: Meta, table: Place, key: ForeignKey): string {
    const { text } = this;
    if (key.target.schema === '*') {
      throw this.unfit(meta, `a policy cannot follow a key to ${key.target.className}'s wildcard schema.`);
    }
    const to = { ...table, alias: `_gf${table.depth}`, depth: table.depth + 1 };
    const target = this.catalogue.get(key.target);
    const own = table.access === 'read' ? '' : this.acrossSubtypes(this.catalogue.wholeTableOf(target), to);
    const from = `${text.tableName(key.target, undefined)} as ${text.quote(to.alias)}`;
    return `exists (select 1 from ${from} where ${allOf([text.joins(table, key, to), own])})`;
  }

  private column(table: Place, name: string): string {
    return table.depth === 0 ? this.text.quote(name) : this.text.column(table, name);
  }

  private unfit(meta: Meta, fault: string): Error {
    return mistake('INVALID_CONFIGURATION', meta, this.filter, `with row-level security, ${fault}`);
  }
}
