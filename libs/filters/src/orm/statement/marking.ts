import type { JoinOptions } from '@mikro-orm/postgresql';
import type { Engine } from '../engine.js';
import { type Builder, intercept, type Native, type Sql } from '../internals.js';
import type { GuardedBuilder } from './builder.js';
import type { Site } from './placeholder.js';
import { joinSite, mainSite } from './sites.js';

export function markMainTable(engine: Engine, builder: GuardedBuilder, native: Native): void {
  const root = !builder._isRelation && !engine.operations.current()?.relations;
  const site = engine.bareBuilders.has(builder) ? undefined : mainSite(engine, builder, root);
  if (site) {
    const { sql, params } = narrow(
      native.options.where ?? { sql: '', params: [] },
      engine.placeholders.write(site),
    );
    native.where(sql, params as unknown[]);
  }
}

export function markJoins(engine: Engine, builder: Builder): void {
  const { helper } = builder;
  if (Object.hasOwn(helper, 'createJoinExpression')) {
    return;
  }
  const sites = new Map<unknown, Site>();
  intercept(helper, 'createJoinExpression', (create, join: JoinOptions, ...rest) => {
    const site = joinSite(engine, builder, join);
    const own = site ? { ...join, cond: { ...join.cond } } : join;
    if (site) {
      sites.set(own.cond, site);
    }
    return create(own, ...rest);
  });
  intercept(helper, '_appendQueryCondition', (append, type, condition, operator) => {
    const site = sites.get(condition);
    const compiled = append(type, condition, operator);
    return site ? narrow(compiled, engine.placeholders.write(site)) : compiled;
  });
}

export function carryOverrides(
  engine: Engine,
  { _overrides: overrides }: GuardedBuilder,
  native: Native,
): void {
  if (overrides) {
    const { compile } = Object.getPrototypeOf(native) as { compile: (this: Native) => Sql };
    native.compile = function (this: Native): Sql {
      const { sql, params } = compile.call(this);
      return { sql: engine.placeholders.addOverrides(sql, overrides), params };
    };
  }
}

/** The parentheses keep an `or` in the caller's raw SQL from widening the filter. */
function narrow({ sql, params }: Sql, placeholder: string): Sql {
  return { sql: sql.trim() ? `(${sql}) and ${placeholder}` : placeholder, params };
}
