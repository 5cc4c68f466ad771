import type { FilterDefinition } from '../definition/define-filter.js';
import type { FilterName, SettableParams } from '../definition/filter-names.js';
import type { FilterRegistry } from '../definition/filter-registry.js';
import { type BypassListener, reportBypass } from './bypass.js';
import { Overrides } from './overrides.js';

export interface SwitchBoard {
  readonly registry: FilterRegistry;
  readonly onBypass: BypassListener;
  /** How a bypass report names these switches. */
  readonly label: string;
  change(update: (overrides: Overrides) => Overrides): void;
}

/** The ways to switch filters, which are the same for a request, a block and the whole application. */
export class FilterSwitches {
  readonly #board: SwitchBoard;

  /** @internal */
  constructor(board: SwitchBoard) {
    this.#board = board;
  }

  disable(...names: FilterName[]): void {
    const { onBypass, label } = this.#board;
    const filters = this.#named(names);
    this.#board.change((overrides) => {
      reportBypass(onBypass, filters, `${label}.disable()`);
      return overrides.toggle(filters, false);
    });
  }

  enable(...names: FilterName[]): void {
    this.#toggle(this.#named(names), true);
  }

  /** Leaves protected filters as they are. */
  disableAll(): void {
    this.#toggle(
      this.#board.registry.all().filter((filter) => !filter.protected),
      false,
    );
  }

  enableAll(): void {
    this.#toggle(this.#board.registry.all(), true);
  }

  /** Takes values or resolvers, and keeps the parameters that it does not name. */
  setParams<Name extends FilterName>(name: Name, params: SettableParams<Name>): void {
    const filter = this.#board.registry.get(name);
    this.#board.change((overrides) => overrides.withParams(filter, params));
  }

  /** Undoes the calls made at this level. Route decorators and a block's own settings stay. */
  reset(): void {
    this.#board.change(() => Overrides.none);
  }

  #named(names: readonly string[]): FilterDefinition[] {
    return names.map((name) => this.#board.registry.get(name));
  }

  #toggle(filters: readonly FilterDefinition[], enabled: boolean): void {
    this.#board.change((overrides) => overrides.toggle(filters, enabled));
  }
}
