import type { JoinOptions } from '@mikro-orm/postgresql';
import type { Engine } from '../engine.js';
import { intercept, type Native, type Sql } from '../internals.js';
import type { GuardedBuilder } from './builder.js';
import type { Site } from './placeholder.js';
import { requirementsOf } from './required-joins.js';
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

export function markJoins(engine: Engine, builder: GuardedBuilder): void {
  const { helper } = builder;
  if (Object.hasOwn(helper, 'createJoinExpression')) {
    return;
  }
  const additions = new Map<unknown, { site: Site | undefined; requirements: Sql[] }>();
  let inRequirement = false;

  function requirements(owner: string, rest: unknown[]): Sql[] {
    if (inRequirement || !builder._loosenedJoins) {
      return [];
    }
    inRequirement = true;
    try {
      return requirementsOf(builder, owner, (join) => helper.createJoinExpression(join, ...rest));
    } finally {
      inRequirement = false;
    }
  }

  intercept(helper, 'processJoins', (process, native, ...rest) => {
    process(native, ...rest);
    const { sql, params } = together(requirements(builder.alias, rest));
    if (sql) {
      native.join(`inner join (select) as global_filters_required on ${sql}`, params as unknown[]);
    }
  });
  intercept(helper, 'createJoinExpression', (create, join: JoinOptions, ...rest) => {
    const found = joinSite(engine, builder, join);
    const site = found && inRequirement ? { ...found, protectedOnly: true } : found;
    const required = requirements(join.alias, rest);
    const own = site || required.length > 0 ? { ...join, cond: { ...join.cond } } : join;
    if (own !== join) {
      additions.set(own.cond, { site, requirements: required });
    }
    return create(own, ...rest);
  });
  intercept(helper, '_appendQueryCondition', (append, type, condition, operator) => {
    const added = additions.get(condition);
    const compiled = append(type, condition, operator);
    if (!added) {
      return compiled;
    }
    const own = added.site ? narrow(compiled, engine.placeholders.write(added.site)) : compiled;
    return added.requirements.length > 0 ? together([own, ...added.requirements]) : own;
  });
}

function together(conditions: readonly Sql[]): Sql {
  const given = conditions.filter(({ sql }) => sql.trim());
  return {
    sql: given.map(({ sql }) => `(${sql})`).join(' and '),
    params: given.flatMap(({ params }) => params),
  };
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
