import { QueryBuilder } from '@mikro-orm/postgresql';
import type { Engine } from '../engine.js';
import { type Em, type Meta, isRaw } from '../internals.js';
import { exemptViews } from '../schema-sql.js';
import { whileEmbedding } from './builder.js';
import { unsafeQuery } from './unsafe-query.js';

type Expression = (em: Em | undefined, ...rest: unknown[]) => unknown;

const guardedBy = new WeakMap<object, Engine>();

/** Hooks the functions that define views and virtual entities, unless they are hooked already. */
export function guardExpressions(engine: Engine): void {
  exemptViews(engine.orm.getMetadata());
  for (const { meta } of engine.catalogue.entries) {
    if (!meta.view && typeof meta.expression === 'function' && guardedBy.get(meta.expression) !== engine) {
      const expression = guarded(engine, meta, meta.expression as Expression);
      guardedBy.set(expression, engine);
      meta.expression = expression as Meta['expression'];
    }
  }
}

function guarded(engine: Engine, meta: Meta, expression: Expression): Expression {
  return (em, ...rest) => {
    if (em && em.getDriver() !== engine.orm.driver) {
      return expression(em, ...rest);
    }
    // MikroORM formats this SQL once more, and would take a `?` in a filter's value for a parameter.
    const result = whileEmbedding(() => {
      const given = expression(em, ...rest);
      return given instanceof QueryBuilder ? given.getFormattedQuery() : given;
    });
    if (
      typeof result !== 'string' &&
      !isRaw(result) &&
      engine.view().signature(engine.catalogue.get(meta), true)
    ) {
      // Nobody will wait for a promise of rows, so its failure must not end the process.
      Promise.resolve(result).catch(() => undefined);
      throw unsafeQuery(
        meta.className,
        'its expression gives rows, which no condition reaches. Give SQL or a QueryBuilder, or, if the rows ' +
          'come from filtered queries, opt the entity out with @WithoutGlobalFilter.',
      );
    }
    return result;
  };
}
