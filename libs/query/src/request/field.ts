import type { Direction, Sort } from '../condition.js';
import type { Target } from './target.js';
import type { ValueType } from './value-type.js';

export interface Field {
  readonly name: string;
  /** None for a custom filter or sort that stands for no property. */
  readonly targets: readonly Target[];
  readonly type: ValueType;
  /** The built-in operators that it takes. */
  readonly operators: readonly string[];
  readonly custom: ReadonlyMap<string, (values: readonly unknown[]) => object>;
  readonly convert?: (text: string) => unknown;
  /** For comparisons that do not say. */
  readonly ignoreCase?: boolean;
  readonly nulls?: 'first' | 'last';
  readonly sort?: (direction: Direction) => Sort[];
}
