import { type BindingOptions, type Declaration, declare } from './definition/declarations.js';
import {
  defineFilter,
  type FilterOptions,
  type Sources,
  type SourcesLike,
} from './definition/define-filter.js';
import type { FilterName } from './definition/filter-names.js';
import { GlobalFilterError } from './definition/global-filter.error.js';
import { refuseKyselyUntilAttached } from './kysely/attach-kysely.js';
import { refuseUntilAttached } from './mikro-orm/refuse-until-attached.js';
import { checkMikroOrmVersion } from './support/supported-versions.js';

/** Works as a legacy and as a standard class decorator. */
type EntityDecorator = (entityClass: { readonly prototype: object }, context?: ClassDecoratorContext) => void;

/** Puts named filters on an entity and its subclasses. */
export function GlobalFilter(...names: [FilterName, ...FilterName[]]): EntityDecorator;
/** Puts a filter on an entity that keeps the value under another property, or on a related row. */
export function GlobalFilter(name: FilterName, options: BindingOptions): EntityDecorator;
/** Defines a filter and puts it on this entity. */
export function GlobalFilter<Declared extends SourcesLike<Declared> = Sources>(
  definition: FilterOptions<Declared>,
): EntityDecorator;
export function GlobalFilter(...args: unknown[]): EntityDecorator {
  const declarations = parse(args);
  return (entityClass) => {
    declare(entityClass, declarations);
    checkMikroOrmVersion();
    refuseUntilAttached(refuseKyselyUntilAttached);
  };
}

/** Takes an entity out of a filter that it inherits, or whose property it happens to have. */
export function WithoutGlobalFilter(...names: [FilterName, ...FilterName[]]): EntityDecorator {
  return (entityClass) => {
    declare(
      entityClass,
      names.map((name) => ({ name, optOut: true })),
    );
  };
}

function parse(args: readonly unknown[]): Declaration[] {
  const [first, second] = args;
  if (args.length > 0 && args.every((arg) => typeof arg === 'string')) {
    return args.map((name) => ({ name }));
  }
  if (args.length === 1 && isObject(first)) {
    const inline = defineFilter(first as FilterOptions);
    return [{ name: inline.name, inline }];
  }
  if (args.length === 2 && typeof first === 'string' && isObject(second)) {
    const { property, through, sharedRows, ...unknown } = second as BindingOptions;
    const isKnown = Object.keys(unknown).length === 0 && typeof (sharedRows ?? false) === 'boolean';
    if (isKnown && (property === undefined || through === undefined)) {
      return [{ name: first, property, through, sharedRows }];
    }
  }
  throw new GlobalFilterError(
    'INVALID_CONFIGURATION',
    '@GlobalFilter takes filter names, one name with options (`sharedRows`, and either `property` or `through`), or one definition.',
  );
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}
