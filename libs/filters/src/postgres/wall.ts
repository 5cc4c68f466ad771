import { AsyncLocalStorage } from 'node:async_hooks';
import type { FilterDefinition } from '../definition/define-filter.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import type { Engine } from '../orm/engine.js';
import { driverOf, intercept, type Orm, type Property } from '../orm/internals.js';
import { textOf } from '../orm/predicate/sql-text.js';
import type { FilterStates } from '../scope/filter-states.js';
import { converterOf, storedTenant, tenantColumnsOf } from '../tenancy/tenant-column.js';
import { holdConnections, type Pool, sendSettings } from './send-settings.js';
import { Mode, type Setting, settingsOf } from './settings.js';

interface Guard {
  readonly filter: FilterDefinition;
  readonly names: { id: string; mode: string };
  readonly converted?: Property;
  /** Finds a tenant condition in a statement. A wrong answer changes the plan, never the rows. */
  readonly condition?: RegExp;
  /** Finds the name of a table that has this filter's policy. */
  readonly tables?: RegExp;
}

/** A migration always sees every tenant. A seeder does until it names one. */
type Upkeep = 'migration' | 'seeder';

const TOOLS = new Map<string, readonly [method: string, Upkeep]>([
  ['@mikro-orm/migrator', ['runMigrations', 'migration']],
  ['@mikro-orm/seeder', ['seed', 'seeder']],
]);

/** Exactly what `em.refreshMaterializedView` sends. It gives no rows, and replaces those of every tenant. */
const REFRESH = /^refresh materialized view (?:concurrently )?"[^"]+"(?:\."[^"]+")?$/;

/** Tells one ORM's database, with each statement, whose rows the current scope sees. */
export class Wall {
  private readonly upkeep = new AsyncLocalStorage<Upkeep>();
  private guards: readonly Guard[];
  private engine?: Engine;

  constructor(orm: Orm, filters: readonly FilterDefinition[]) {
    this.guards = filters.map((filter) => ({ filter, names: settingsOf(filter) }));
    const driver = driverOf(orm);
    for (const connection of [driver.connection, ...driver.replicas]) {
      intercept(connection, 'handlePoolErrors', (handle, pool) => {
        handle(pool);
        sendSettings(pool as Pool, (sql) => this.settingsFor(sql));
        // The tenant's lookup may need a connection, so nobody waits for it while holding one.
        holdConnections(pool as Pool, () => this.engine?.whenSettled());
      });
      // For a transaction that began before the request had its user.
      intercept(connection, 'execute', (execute, ...args) => {
        const waiting = this.engine?.whenSettled(!!args[3]);
        return waiting ? waiting.then(() => execute(...args)) : execute(...args);
      });
    }
    this.openForTools(orm);
  }

  /** Until then, no statement has a tenant. */
  attach(engine: Engine): void {
    const filters = engine.registry.isolating;
    const [given, attached] = [this.guards.map(({ filter }) => filter), filters].map((list) =>
      JSON.stringify(list.map(({ name }) => name).sort()),
    );
    if (given !== attached) {
      throw new GlobalFilterError(
        'INVALID_CONFIGURATION',
        `withRowLevelSecurity has the tenant filters ${given}, but ${attached} are attached. Give both one list.`,
      );
    }
    this.engine = engine;
    engine.hasPolicies = true;
    this.guards = filters.map((filter) => {
      const columns = tenantColumnsOf(engine.catalogue, filter);
      // The key of the tenants' own table is usually `id`, which every statement has.
      const names = columns.map(({ fieldNames }) => fieldNames[0]).filter((name) => name !== 'id');
      const condition = names.length > 0 ? new RegExp(`\\b${anyName(names)}"?\\s*=`) : undefined;
      const owned = engine.catalogue.entries.filter(
        ({ filters, linkEnds }) =>
          filters.has(filter) ||
          linkEnds.some(({ target }) => engine.catalogue.get(target).filters.has(filter)),
      );
      const tables = new RegExp(`\\b${anyName(owned.flatMap(({ meta }) => meta.tableName ?? []))}\\b`, 'i');
      return { filter, names: settingsOf(filter), converted: columns.find(converterOf), condition, tables };
    });
  }

  private settingsFor(sql: string): Setting[] {
    const upkeep = this.upkeep.getStore();
    const everywhere =
      upkeep === 'migration' || this.engine?.operations.current()?.probing || REFRESH.test(sql);
    const states = everywhere ? undefined : this.engine?.view().states;
    return this.guards.flatMap((guard): Setting[] => {
      if (states?.hasEnded && guard.tables?.test(sql)) {
        // Hand-written SQL would otherwise find no rows, and not say why.
        states.isOnForQuery(guard.filter);
      }
      const id = everywhere ? undefined : this.tenantOf(guard, states);
      const off = id === undefined || (id === '' && upkeep === 'seeder');
      const mode = off ? Mode.off : id && guard.condition?.test(sql) ? Mode.named : Mode.on;
      return [
        [guard.names.id, id ?? ''],
        [guard.names.mode, mode],
      ];
    });
  }

  /** Undefined where the filter is off. Empty where there is no tenant, which matches no row. */
  private tenantOf({ filter, converted }: Guard, states: FilterStates | undefined): string | undefined {
    if (!states || !this.engine) {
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
      return textOf(converted ? storedTenant(tenantId, converted, this.engine.platform) : tenantId);
    } catch {
      return '';
    }
  }

  private openForTools({ config }: Orm): void {
    const opened = new WeakSet<object>();
    const extensions = config as { getExtension(name: string): unknown };
    intercept(extensions, 'getExtension', (get, name) => {
      const tool = get(name) as Record<string, (...args: unknown[]) => unknown> | undefined;
      const [method, upkeep] = TOOLS.get(name) ?? [];
      if (tool && method && upkeep && !opened.has(tool)) {
        opened.add(tool);
        intercept(tool, method, (run, ...args) => this.upkeep.run(upkeep, () => run(...args)));
      }
      return tool;
    });
  }
}

function anyName(names: readonly string[]): string {
  return `(?:${[...new Set(names)].map((name) => name.replace(/\W/g, '.')).join('|')})`;
}
