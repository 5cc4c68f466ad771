import { AsyncLocalStorage } from 'node:async_hooks';
import type { FilterDefinition } from '../definition/define-filter.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import type { LastCheck, Tool } from '../last-check/last-check.js';
import type { Orm } from '../mikro-orm/internal-types.js';
import { aroundTools, beforeStatement, hasOnlyPools, onNewPool } from '../mikro-orm/listeners.js';
import type { Property } from '../model/types.js';
import type { Operations } from '../predicate/operations.js';
import { arrayText, type SqlModel, textOf } from '../predicate/sql-text.js';
import type { FilterStates } from '../scope/filter-states.js';
import { converterOf, storedTenant, tenantColumnsOf } from '../predicate/tenant-column.js';
import type { Pool } from './pg-types.js';
import { holdConnections, sendSettings } from './send-settings.js';
import { Mode, type Setting, type SettingNames, settingsOf, takesLists } from './settings.js';

type Attached = SqlModel & { readonly operations: Operations; readonly lastCheck: LastCheck };

interface Guard {
  readonly filter: FilterDefinition;
  readonly names: SettingNames;
  readonly takesLists?: boolean;
  readonly converted?: Property;
  /** Finds a tenant condition in a statement. A wrong answer changes the plan, never the rows. */
  readonly condition?: RegExp;
  /** Finds the name of a table that has this filter's policy. */
  readonly tables?: RegExp;
}

interface Tenants {
  readonly id?: string;
  readonly reads?: readonly string[];
  readonly writes?: readonly string[];
  readonly isList?: boolean;
}

/** Exactly what `em.refreshMaterializedView` sends. It gives no rows, and replaces those of every tenant. */
const REFRESH = /^refresh materialized view (?:concurrently )?"[^"]+"(?:\."[^"]+")?$/;

/** Tells one ORM's database, with each statement, whose rows the current scope sees. */
export class PolicySettings {
  /** A migration always sees every tenant. A seeder does until it names one. */
  private readonly tool = new AsyncLocalStorage<Tool>();
  private guards: readonly Guard[];
  private attached?: Attached;

  constructor(orm: Orm, filters: readonly FilterDefinition[]) {
    if (!hasOnlyPools(orm)) {
      throw new GlobalFilterError(
        'INVALID_CONFIGURATION',
        "withRowLevelSecurity sends the tenant through a `pg` pool, and this driver has none. Use MikroORM's PostgreSQL driver.",
      );
    }
    this.guards = filters.map((filter) => ({ filter, names: settingsOf(filter) }));
    onNewPool(orm, (pool) => {
      sendSettings(pool as Pool, (sql) => this.settingsFor(sql));
      holdConnections(pool as Pool, () => this.attached?.operations.beforeConnecting());
    });
    // For a transaction that began before the request had its user.
    beforeStatement(orm, (holdsConnection) => this.attached?.operations.beforeConnecting(holdsConnection));
    aroundTools(orm, (tool, work) => this.tool.run(tool, work));
  }

  /** Until this is called, no statement has a tenant, and the policies show no rows. */
  attach(attached: Attached): void {
    const filters = attached.catalogue.registry.isolating;
    const [given, present] = [this.guards.map(({ filter }) => filter), filters].map((list) =>
      JSON.stringify(list.map(({ name }) => name).sort()),
    );
    if (given !== present) {
      throw new GlobalFilterError(
        'INVALID_CONFIGURATION',
        `withRowLevelSecurity has the tenant filters ${given}, but ${present} are attached. Give both one list.`,
      );
    }
    this.attached = attached;
    attached.lastCheck.isCovered = ({ info, filter, truncates }, states) => {
      const guard = this.guards.find((one) => one.filter === filter);
      if (guard && !guard.takesLists && states.listedTenants(filter)) {
        throw needsLists(filter);
      }
      return !!guard && !truncates && !info.meta.materialized;
    };
    this.guards = filters.map((filter) => {
      const columns = tenantColumnsOf(attached.catalogue, filter);
      // The key of the tenants' own table is usually `id`, which every statement has.
      const names = columns.map(({ fieldNames }) => fieldNames[0]).filter((name) => name !== 'id');
      const condition = names.length > 0 ? new RegExp(`\\b${anyName(names)}"?\\s*(?:=|in \\()`) : undefined;
      const owned = attached.catalogue.entities.filter(
        ({ filters, linkEnds }) =>
          filters.has(filter) ||
          linkEnds.some(({ target }) => attached.catalogue.get(target).filters.has(filter)),
      );
      const tables = new RegExp(`\\b${anyName(owned.flatMap(({ meta }) => meta.tableName ?? []))}\\b`, 'i');
      return {
        filter,
        names: settingsOf(filter),
        converted: columns.find(converterOf),
        condition,
        tables,
        takesLists: takesLists(attached.catalogue, filter),
      };
    });
  }

  private settingsFor(sql: string): Setting[] {
    const tool = this.tool.getStore();
    const everywhere =
      tool === 'migration' || this.attached?.operations.current()?.probing || REFRESH.test(sql);
    const states = everywhere ? undefined : this.attached?.operations.visibility().states;
    return this.guards.flatMap((guard): Setting[] => {
      if (states?.hasEnded && guard.tables?.test(sql)) {
        // Hand-written SQL would otherwise find no rows, and not say why.
        states.isOnForQuery(guard.filter);
      }
      const tenants = everywhere ? undefined : this.tenantsOf(guard, states);
      const { id = '', reads = [], writes = [], isList = false } = tenants ?? {};
      // These policies cannot tell a list. A query of the ORM does without them, as the last check has found it filtered.
      const standsAside = isList && !guard.takesLists && !!guard.tables?.test(sql);
      if (standsAside && !this.attached?.operations.current()) {
        throw needsLists(guard.filter);
      }
      const off = !tenants || standsAside || (!id && !isList && tool === 'seeder');
      const mode = off ? Mode.off : reads.length > 0 && guard.condition?.test(sql) ? Mode.named : Mode.on;
      const list = (ids: readonly string[]): string => (ids.length > (id ? 1 : 0) ? arrayText(ids) : '');
      const { names } = guard;
      const lists: Setting[] = guard.takesLists
        ? [
            [names.reads, list(reads)],
            [names.writes, list(writes)],
          ]
        : [];
      return [[names.id, id], [names.mode, mode], ...lists];
    });
  }

  /** Undefined where the filter is off. Empty where there is no tenant, which matches no row. */
  private tenantsOf({ filter, converted }: Guard, states: FilterStates | undefined): Tenants | undefined {
    const platform = this.attached?.text.platform;
    try {
      if (!states || !platform || states.refuses(filter)) {
        return {};
      }
      if (!states.decide(filter).enabled) {
        return undefined;
      }
      const asText = (id: unknown): string => textOf(converted ? storedTenant(id, converted, platform) : id);
      const [reads, writes] = [
        states.readableTenants(filter).map(asText),
        states.writableTenants(filter).map(asText),
      ];
      return states.listedTenants(filter)
        ? { reads, writes, isList: true }
        : { id: writes[0], reads, writes };
    } catch {
      return {};
    }
  }
}

function needsLists({ name }: FilterDefinition): GlobalFilterError {
  return new GlobalFilterError(
    'INVALID_CONFIGURATION',
    `The policies of '${name}' take one tenant, and hand-written SQL runs in runAsTenants. ` +
      'Give its tenantFilter `severalTenants: true`, and then create and run a migration.',
    { filter: name },
  );
}

function anyName(names: readonly string[]): string {
  return `(?:${[...new Set(names)].map((name) => name.replace(/\W/g, '.')).join('|')})`;
}
