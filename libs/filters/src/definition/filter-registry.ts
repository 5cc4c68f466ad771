import { checkDefinition, type FilterDefinition } from './define-filter.js';
import { GlobalFilterError } from './global-filter.error.js';

/** The filters of one ORM, by name. */
export class FilterRegistry {
  /** The tenant filters. They also hold for the rows that other filters' conditions reach, and may be awaited. */
  readonly isolating: FilterDefinition[] = [];
  private readonly byName = new Map<string, FilterDefinition>();

  static of(filters: readonly FilterDefinition[]): FilterRegistry {
    if (!Array.isArray(filters)) {
      throw new GlobalFilterError(
        'INVALID_CONFIGURATION',
        "The `filters` must be an array of definitions. Give them here, or to the ORM's config with withGlobalFilters.",
      );
    }
    const registry = new FilterRegistry();
    (filters as FilterDefinition[]).forEach((filter) => registry.add(filter));
    return registry;
  }

  replace(filters: readonly FilterDefinition[]): void {
    this.byName.clear();
    this.isolating.length = 0;
    filters.forEach((filter) => this.add(filter));
  }

  add(definition: FilterDefinition, entity?: string): void {
    checkDefinition(definition);
    const filter = definition.name;
    if (this.byName.has(filter)) {
      throw new GlobalFilterError(
        'DUPLICATE_FILTER',
        `Filter '${filter}' is defined twice${entity ? `, once on ${entity}` : ''}. ` +
          'Rename one, or define it once in `filters` and refer to it by name.',
        { filter, entity },
      );
    }
    this.byName.set(filter, definition);
    if (definition.role === 'tenant') {
      this.isolating.push(definition);
    }
  }

  find(name: string): FilterDefinition | undefined {
    return this.byName.get(name);
  }

  get(name: string, entity?: string): FilterDefinition {
    const definition = this.byName.get(name);
    if (!definition) {
      throw unknownFilter(name, [...this.byName.keys()], entity);
    }
    return definition;
  }

  all(): FilterDefinition[] {
    return [...this.byName.values()];
  }

  /** The filter that `runAsTenant` sets. */
  tenant(): FilterDefinition | undefined {
    return this.isolating.find(({ within }) => within === undefined);
  }

  /** A tenant filter, and then those that are `within` it, at any depth. */
  levelsFrom(outer: FilterDefinition): FilterDefinition[] {
    const inner = this.isolating.filter(({ within }) => within === outer.name);
    return [outer, ...inner.flatMap((filter) => this.levelsFrom(filter))];
  }

  /** Refuses a `within` or `under` that names no filter, or that leads back to itself. */
  checkReferences(): void {
    for (const filter of this.all()) {
      this.follow('within', [filter]);
      this.follow('under', [filter]);
    }
  }

  private follow(option: 'within' | 'under', trail: readonly FilterDefinition[]): void {
    const from = trail[trail.length - 1];
    for (const name of [from[option] ?? []].flat()) {
      const next = this.get(name, `\`${option}\` of '${from.name}'`);
      const path = [...trail, next].map((filter) => filter.name).join(' -> ');
      if (trail.includes(next) || (option === 'within' && next.role !== 'tenant')) {
        const fault = trail.includes(next) ? `goes round in a circle (${path})` : 'must name a tenant filter';
        const message = `Filter '${from.name}': \`${option}\` ${fault}.`;
        throw new GlobalFilterError('INVALID_CONFIGURATION', message, { filter: from.name });
      }
      this.follow(option, [...trail, next]);
    }
  }
}

export function unknownFilter(name: string, known: readonly string[], place?: string): GlobalFilterError {
  return new GlobalFilterError(
    'UNKNOWN_FILTER',
    `Unknown filter ${JSON.stringify(name)}${place ? ` on ${place}` : ''}. ` +
      `Add it to the \`filters\` option, or use one of: ${known.join(', ') || '(none)'}.`,
    { filter: name, entity: place },
  );
}
