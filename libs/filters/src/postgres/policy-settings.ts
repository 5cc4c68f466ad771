import { AsyncLocalStorage } from 'node:async_hooks';
import type { FilterDefinition } from '../definition/define-filter.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import type { Orm } from '../mikro-orm/internal-types.js';
import { aroundTools, beforeStatement, hasOnlyPools, onNewPool, type Tool } from '../mikro-orm/listeners.js';
import type { Property } from '../model/types.js';
import type { Operations } from '../predicate/operations.js';
import { type SqlModel, textOf } from '../predicate/sql-text.js';
import type { FilterStates } from '../scope/filter-states.js';
import { converterOf, storedTenant, tenantColumnsOf } from '../tenancy/tenant-column.js';
import { holdConnections, type Pool, sendSettings } from './send-settings.js';
import { Mode, type Setting, settingsOf } from './settings.js';

type Attached = SqlModel & { readonly operations: Operations };

interface Guard {
  readonly filter: FilterDefinition;
  readonly names: { id: string; mode: string };
  readonly converted?: Property;
  /** Finds a tenant condition in a statement. A wrong answer changes the plan, never the rows. */
  readonly condition?: RegExp;
  /** Finds the name of a table that has this filter's policy. */
  readonly tables?: RegExp;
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
    this.guards = filters.map((filter) => {
      const columns = tenantColumnsOf(attached.catalogue, filter);
      // The key of the tenants' own table is usually `id`, which every statement has.
      const names = columns.map(({ fieldNames }) => fieldNames[0]).filter((name) => name !== 'id');
      const condition = names.length > 0 ? new RegExp(`\\b${anyName(names)}"?\\s*=`) : undefined;
      const owned = attached.catalogue.entities.filter(
        ({ filters, linkEnds }) =>
          filters.has(filter) ||
          linkEnds.some(({ target }) => attached.catalogue.get(target).filters.has(filter)),
      );
      const tables = new RegExp(`\\b${anyName(owned.flatMap(({ meta }) => meta.tableName ?? []))}\\b`, 'i');
      return { filter, names: settingsOf(filter), converted: columns.find(converterOf), condition, tables };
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
      const id = everywhere ? undefined : this.tenantOf(guard, states);
      const off = id === undefined || (id === '' && tool === 'seeder');
      const mode = off ? Mode.off : id && guard.condition?.test(sql) ? Mode.named : Mode.on;
      return [
        [guard.names.id, id ?? ''],
        [guard.names.mode, mode],
      ];
    });
  }

  /** Undefined where the filter is off. Empty where there is no tenant, which matches no row. */
  private tenantOf({ filter, converted }: Guard, states: FilterStates | undefined): string | undefined {
    if (!states || !this.attached) {
      return '';
    }
    try {
      if (states.refuses(filter)) {
        return '';
      }
      if (!states.decide(filter).enabled) {
        return undefined;
      }
      const { tenantId } = states.params(filter);
      return textOf(converted ? storedTenant(tenantId, converted, this.attached.text.platform) : tenantId);
    } catch {
      return '';
    }
  }
}

function anyName(names: readonly string[]): string {
  return `(?:${[...new Set(names)].map((name) => name.replace(/\W/g, '.')).join('|')})`;
}
