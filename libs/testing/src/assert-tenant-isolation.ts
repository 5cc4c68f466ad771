import { AssertionError } from 'node:assert';
import type { EntityType, FilterDefinition } from '../../filters/src/definition/define-filter.js';
import type { FilterName, TenantId } from '../../filters/src/definition/filter-names.js';
import { GlobalFilterError } from '../../filters/src/definition/global-filter.error.js';
import { type GlobalFilters, partsOf } from '../../filters/src/global-filters.service.js';
import type { Parts } from '../../filters/src/mikro-orm/parts.js';
import type { EntityInfo } from '../../filters/src/model/entity-info.js';
import { isGeneratedPivot, keyColumns } from '../../filters/src/model/relations.js';
import { storedTenant, tenantText } from '../../filters/src/predicate/tenant-column.js';
import { whenKnown } from '../../filters/src/scope/awaited.js';
import { GroundTruth } from './ground-truth.js';
import { Probes } from './probes.js';
import { inSandbox, type Undone } from './sandbox.js';

export interface IsolationOptions {
  /** Entities without the tenant filter that all tenants may see, though they name a tenant or point at its rows. */
  readonly shared?: readonly EntityType[];
  /** The tenants to act as. Default: each one that has a row. */
  readonly tenants?: readonly TenantId[];
}

export interface IsolationReport {
  /** The entities that were shown to keep tenants apart. */
  readonly judged: readonly string[];
  readonly unjudged: readonly { readonly entity: string; readonly reason: string }[];
}

/**
 * Acts as each tenant of a seeded database, and tries to read, update and delete the rows of the others.
 * Rejects if that succeeds, or if no entity could be judged. Everything is rolled back.
 */
export async function assertTenantIsolation(
  filters: GlobalFilters,
  options: IsolationOptions = {},
): Promise<IsolationReport> {
  const parts = partsOf(filters) as Parts | undefined;
  const filter = parts?.registry.tenant();
  if (!parts || !filter) {
    throw new GlobalFilterError(
      'INVALID_CONFIGURATION',
      'assertTenantIsolation() takes the GlobalFilters service of an application with a tenantFilter().',
    );
  }
  const trials: Trial[] = [];
  for (const level of parts.registry.levelsFrom(filter)) {
    trials.push(await tryLevel(filters, level, options));
  }
  const leaks = trials.flatMap((trial) => trial.leaks);
  const unjudged = trials.flatMap((trial) => trial.unjudged);
  const judged = [...new Set(trials.flatMap((trial) => trial.judged))];
  if (leaks.length > 0 || judged.length === 0) {
    const verdict =
      leaks.length > 0
        ? 'Tenants are not isolated.'
        : 'No entity could be judged. Seed rows for two tenants.';
    const open = unjudged.map(({ entity, reason }) => `${entity} was not judged: ${reason}`);
    throw new AssertionError({ message: [verdict, ...leaks, ...open].join('\n- ') });
  }
  return { judged, unjudged };
}

function tryLevel(
  filters: GlobalFilters,
  filter: FilterDefinition,
  options: IsolationOptions,
): Promise<Trial> {
  const parts = partsOf(filters);
  const truth = new GroundTruth(parts, filter, options.shared ?? [], parts.orm.em.schema);
  // Another filter could hide the rows that this one lets through.
  const disable = parts.registry
    .all()
    .flatMap((other) => (other === filter ? [] : (other.name as FilterName)));
  return inSandbox(parts.orm.em, (undone) => {
    // So could row-level security.
    const unguarded: Undone = (work) => undone((em) => parts.operations.probe(() => work(em)));
    const tenants = filter.within === undefined ? options.tenants : undefined;
    return filters.run({ disable }, () => new Trial(filters, filter, truth, unguarded).run(tenants));
  });
}

/** A tenant's id as the application names it, by the text that the database stores. */
type Actors = ReadonlyMap<string, unknown>;

class Trial {
  readonly leaks: string[] = [];
  readonly judged: string[] = [];
  readonly unjudged: { entity: string; reason: string }[] = [];
  private readonly parts: Parts;

  constructor(
    private readonly filters: GlobalFilters,
    private readonly filter: FilterDefinition,
    private readonly truth: GroundTruth,
    private readonly undone: Undone,
  ) {
    this.parts = partsOf(filters);
  }

  async run(tenants: readonly TenantId[] | undefined): Promise<this> {
    const entities = this.parts.catalogue.entities
      .filter(({ meta }) => !isGeneratedPivot(meta) && !(meta.abstract && !meta.root.inheritanceType))
      .filter((info) => this.truth.hasTenants(info))
      // An organisation's row may well point at one of its workspaces.
      .filter((info) => this.filter.within === undefined || info.filters.has(this.filter))
      .sort((a, b) => a.meta.className.localeCompare(b.meta.className));
    const owners = new Map<EntityInfo, string[]>();
    for (const info of entities) {
      await this.attempt(info, async () => void owners.set(info, await this.ownersOf(info)));
    }
    const actors = this.actors(tenants, [...owners.values()].flat());
    for (const [info, found] of owners) {
      await this.attempt(info, () => this.judge(info, found, actors));
    }
    return this;
  }

  private async attempt({ meta }: EntityInfo, step: () => Promise<void>): Promise<void> {
    await step().catch((error: unknown) => {
      this.unjudged.push({ entity: meta.className, reason: (error as Error).message });
    });
  }

  private async ownersOf(info: EntityInfo): Promise<string[]> {
    if (info.meta.virtual || keyColumns(info.meta).length === 0) {
      throw new Error('It has no table or no primary key.');
    }
    const sql = `${this.truth.select(info, 'distinct o.tenant')} order by 1`;
    const rows = await this.undone((em) => em.execute<{ tenant: string }[]>(sql));
    if (rows.length === 0) {
      throw new Error('It has no rows that belong to a tenant.');
    }
    return rows.map(({ tenant }) => tenant);
  }

  private actors(given: readonly TenantId[] | undefined, found: readonly string[]): Actors {
    const { platform } = this.parts.text;
    const column = this.truth.columns.at(0);
    return new Map(
      given?.map((id) => [this.asStored(id), id]) ??
        found.map((stored) => [stored, column?.customType?.convertToJSValue(stored, platform) ?? stored]),
    );
  }

  private asStored(id: TenantId): string {
    const column = this.truth.columns.at(0);
    return column ? tenantText(storedTenant(id, column, this.parts.text.platform), column) : String(id);
  }

  /** The tenant itself, and those that `alsoReads` gives it. */
  private readableBy(tenantId: unknown): Promise<string[]> {
    return this.filters.run({ params: { [this.filter.name]: { tenantId } } }, async () => {
      const { states } = this.parts.operations.scopeVisibility();
      return (await whenKnown(() => states.readableTenants(this.filter))).map((id) => this.asStored(id));
    });
  }

  private async judge(info: EntityInfo, owners: readonly string[], actors: Actors): Promise<void> {
    const entity = info.meta.className;
    let metForeign = false;
    let sawOwn = false;
    for (const [stored, tenantId] of actors) {
      const probes = new Probes(this.parts, this.truth, info, stored, await this.readableBy(tenantId));
      sawOwn ||= await this.as(tenantId, (em) => probes.readsOwn(em));
      if (owners.some((owner) => owner !== stored)) {
        metForeign = true;
        const reached = await this.reachedBy(tenantId, probes);
        if (reached.length > 0) {
          const leak = `${entity}: tenant ${JSON.stringify(stored)} can ${reached.join(', ')} another tenant's rows.`;
          this.leaks.push(`${leak} ${this.adviceFor(info)}`);
          return;
        }
      }
    }
    if (!metForeign || !sawOwn) {
      // Without both, a model that shows nothing at all would pass.
      throw new Error(metForeign ? 'No tenant saw a row of its own.' : 'There is no second tenant.');
    }
    this.judged.push(entity);
  }

  private async reachedBy(tenantId: unknown, probes: Probes): Promise<string[]> {
    const reached: string[] = [];
    const errors: unknown[] = [];
    for (const [verb, probe] of Object.entries(probes.onForeignRows())) {
      if (await this.as(tenantId, probe).catch((error: unknown) => void errors.push(error))) {
        reached.push(verb);
      }
    }
    // A probe that cannot run must not cover up what another has found.
    if (reached.length === 0 && errors.length > 0) {
      throw errors[0];
    }
    return reached;
  }

  /** Not `runAsTenant`, which would turn on a filter that the application's requests run without. */
  private as(tenantId: unknown, probe: Parameters<typeof this.undone<boolean>>[0]): Promise<boolean> {
    return this.filters.run({ params: { [this.filter.name]: { tenantId } } }, () => this.undone(probe));
  }

  private adviceFor({ bindings }: EntityInfo): string {
    const { name } = this.filter;
    return bindings.has(this.filter)
      ? `Look for what turns the filter '${name}' off: its \`when\` or \`enabled\`, a default, or a subclass.`
      : `Give it the filter '${name}' or, if all tenants may see it, list it in \`shared\`.`;
  }
}
