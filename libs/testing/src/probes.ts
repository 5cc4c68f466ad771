import { raw, ReferenceKind } from '@mikro-orm/core';
import { GlobalFilterError } from '../../filters/src/definition/global-filter.error.js';
import { isColumn } from '../../filters/src/model/bindings.js';
import type { EntityInfo } from '../../filters/src/model/entity-info.js';
import { keyColumns, tableHolding } from '../../filters/src/model/relations.js';
import type { Em, Property } from '../../filters/src/model/types.js';
import type { SqlModel } from '../../filters/src/predicate/sql-text.js';
import { sqlState } from '../../filters/src/writes/refusals.js';
import type { GroundTruth } from './ground-truth.js';

// MikroORM's own filters and the result cache would only hide a leak. The tenant filter stays as it is.
const OPTIONS = { filters: false, cache: false } as const;
const INTEGRITY_VIOLATION = '23';

/** A tenant must not read hidden rows, nor change foreign ones. Those include shared rows, and what `alsoReads` shows. */
const TESTS = { own: '= ?', hidden: 'not in (?)', foreign: 'is distinct from ?' };
type Whose = keyof typeof TESTS;

/** Goes for the rows of one entity through the ORM, as an application does. `tenant` is the id as stored. */
export class Probes {
  constructor(
    private readonly model: SqlModel,
    private readonly truth: GroundTruth,
    private readonly info: EntityInfo,
    private readonly tenant: string,
    private readonly readable: readonly string[],
  ) {}

  readsOwn(em: Em): Promise<boolean> {
    return this.reads(em, 'own');
  }

  /** Each tells whether it reached a row of another tenant. */
  onForeignRows(): Record<string, (em: Em) => Promise<boolean>> {
    const { meta } = this.info;
    const read = (em: Em): Promise<boolean> => this.reads(em, 'hidden');
    const remove = (em: Em): Promise<boolean> =>
      this.changes(em, () => em.nativeDelete(meta.class, this.where('foreign', false), OPTIONS));
    const update = async (em: Em): Promise<boolean> => {
      const { name, fieldNames: [column] = [] } = this.plainProperty() ?? {};
      const data = name && { [name]: raw('??', [column]) };
      return (
        !!data &&
        this.changes(em, () => em.nativeUpdate(meta.class, this.where('foreign', false), data, OPTIONS))
      );
    };
    return meta.view ? { read } : { read, update, delete: remove };
  }

  private async reads(em: Em, whose: Whose): Promise<boolean> {
    const entity = this.info.meta.class;
    const found = await em.find(entity, this.where(whose), { ...OPTIONS, populate: false, limit: 1 });
    return found.length > 0 || (await em.count(entity, this.where(whose), OPTIONS)) > 0;
  }

  private async changes(em: Em, write: () => Promise<number>): Promise<boolean> {
    // Any write moves a row to a new `ctid`, also one that sets the values that it had.
    const places = this.truth.select(
      this.info,
      "md5(string_agg(t.ctid::text, '' order by t.ctid)) as places",
      true,
    );
    const fingerprint = async (): Promise<unknown> =>
      (await em.execute<{ places: unknown }[]>(`${places} and o.tenant is distinct from ?`, [this.tenant]))[0]
        .places;
    const before = await fingerprint();
    try {
      return (await write()) > 0 || (await fingerprint()) !== before;
    } catch (error) {
      // The write aims at foreign rows only, so it can break a constraint only by reaching one.
      if (!(error instanceof GlobalFilterError) && String(sqlState(error)).startsWith(INTEGRITY_VIOLATION)) {
        return true;
      }
      throw error;
    }
  }

  /** An update or delete gives its table no alias. */
  private where(whose: Whose, aliased = true): object {
    const keys = keyColumns(this.info.meta).map((name) => this.model.text.quote(name));
    const keysOf = (alias: string): string => keys.map((key) => `${alias}.${key}`).join(', ');
    const rows = `${this.truth.select(this.info, keysOf('t'), whose === 'foreign')} and o.tenant ${TESTS[whose]}`;
    return {
      [raw(
        (alias) => `(${aliased ? keysOf(alias) : keys.join(', ')}) in (${rows})`,
        [whose === 'hidden' ? this.readable : this.tenant],
      )]: [],
    };
  }

  /** One that an update may set to itself. An entity that is all keys has none. */
  private plainProperty(): Property | undefined {
    const { meta, bindings } = this.info;
    const filtered = [...bindings.values()].map(({ target }) => target.property);
    return (meta.props as Property[])
      .filter((property) => property.kind === ReferenceKind.SCALAR && isColumn(property))
      .filter((property) => tableHolding(meta, property) === meta)
      .filter(
        ({ primary, version, generated, persist }) => !primary && !version && !generated && persist !== false,
      )
      .find(({ name }) => name !== meta.root.discriminatorColumn && !filtered.includes(name));
  }
}
