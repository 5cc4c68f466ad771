import { Utils } from '@mikro-orm/core';
import type { FilterDefinition, Params } from '../definition/define-filter.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';

/** One immutable layer of settings: which filters it switches, and which parameters it sets. */
export class Overrides {
  static readonly none = new Overrides(new Map(), new Map());

  constructor(
    readonly toggles: ReadonlyMap<string, boolean>,
    readonly params: ReadonlyMap<string, Params>,
    /** The protected filters that it turns off. */
    readonly bypasses: readonly string[] = [],
    /** Only in a block's layer: further settings for single entities, by `EntityInfo.name`. None is a bypass. */
    readonly byEntity?: ReadonlyMap<string, Overrides>,
  ) {}

  get hasBypass(): boolean {
    return this.bypasses.length > 0;
  }

  withEntities(byEntity: ReadonlyMap<string, Overrides>): Overrides {
    return byEntity.size > 0 ? new Overrides(this.toggles, this.params, this.bypasses, byEntity) : this;
  }

  /** What it says for one entity. */
  on(entity: string): Overrides {
    const { toggles, params, bypasses, byEntity } = this;
    return byEntity
      ? new Overrides(toggles, params, bypasses).merge(byEntity.get(entity) ?? Overrides.none)
      : this;
  }

  toggle(filters: readonly FilterDefinition[], enabled: boolean): Overrides {
    const toggles = new Map(this.toggles);
    for (const { name } of filters) {
      toggles.set(name, enabled);
    }
    const added = filters.filter((filter) => filter.protected).map(({ name }) => name);
    return new Overrides(toggles, this.params, stillOff([...this.bypasses, ...added], toggles));
  }

  /** Without what it says of these filters. */
  without(names: readonly string[]): Overrides {
    const others = <Value>(map: ReadonlyMap<string, Value>): Map<string, Value> =>
      new Map([...map].filter(([name]) => !names.includes(name)));
    const toggles = others(this.toggles);
    return new Overrides(toggles, others(this.params), stillOff(this.bypasses, toggles));
  }

  withParams(filter: FilterDefinition, values: unknown): Overrides {
    checkParamNames(filter, values);
    return this.merge(new Overrides(new Map(), new Map([[filter.name, frozenCopy(values) as Params]])));
  }

  merge(narrower: Overrides): Overrides {
    if (narrower === Overrides.none || this === Overrides.none) {
      return narrower === Overrides.none ? this : narrower;
    }
    const params = new Map(this.params);
    for (const [name, values] of narrower.params) {
      params.set(name, { ...params.get(name), ...values });
    }
    const toggles = new Map([...this.toggles, ...narrower.toggles]);
    return new Overrides(toggles, params, stillOff([...this.bypasses, ...narrower.bypasses], toggles));
  }
}

function stillOff(names: readonly string[], toggles: ReadonlyMap<string, boolean>): readonly string[] {
  return names.length > 0 ? [...new Set(names)].filter((name) => toggles.get(name) === false) : names;
}

/** A misspelt parameter would leave the old value in force without a word. */
export function checkParamNames(
  { name, params }: FilterDefinition,
  values: unknown,
): asserts values is Params {
  const refuse = (fault: string): never => {
    throw new GlobalFilterError('INVALID_PARAMETER', `Filter '${name}' ${fault}.`, { filter: name });
  };
  if (typeof values !== 'object' || values === null || Array.isArray(values) || values instanceof Promise) {
    return refuse('takes its parameters as an object');
  }
  const unknown = params && Object.keys(values).find((key) => !Object.hasOwn(params, key));
  if (unknown !== undefined) {
    refuse(`has no parameter ${JSON.stringify(unknown)}. It has: ${Object.keys(params ?? {}).join(', ')}`);
  }
}

function frozenCopy(value: unknown, root = true): unknown {
  if (Array.isArray(value)) {
    return Object.freeze(value.map((item) => frozenCopy(item, false)));
  }
  if (root || Utils.isPlainObject(value)) {
    const entries = Object.entries(value as object).map(([key, item]) => [key, frozenCopy(item, false)]);
    return Object.freeze({ ...(value as object), ...Object.fromEntries(entries) });
  }
  return value instanceof Date ? new Date(value) : value;
}
