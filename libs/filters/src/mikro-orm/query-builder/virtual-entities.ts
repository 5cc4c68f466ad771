import { QueryBuilder } from '@mikro-orm/postgresql';
import type { Em, Meta } from '../../model/types.js';
import { unsafeQuery } from '../../model/unsafe-query.js';
import { isRaw, type Orm } from '../internal-types.js';
import type { Parts } from '../parts.js';
import { whileEmbedding } from './embedding.js';
import { exemptViews } from './schema-sql.js';

type Expression = (em: Em | undefined, ...rest: unknown[]) => unknown;

const guardedBy = new WeakMap<object, Orm>();

/** Hooks the functions that define views and virtual entities, unless they are hooked already. */
export function guardExpressions(parts: Pick<Parts, 'orm' | 'catalogue' | 'operations'>): void {
  exemptViews(parts.orm.getMetadata());
  for (const { meta } of parts.catalogue.entities) {
    if (!meta.view && typeof meta.expression === 'function' && guardedBy.get(meta.expression) !== parts.orm) {
      const expression = guarded(parts, meta, meta.expression as Expression);
      guardedBy.set(expression, parts.orm);
      meta.expression = expression as Meta['expression'];
    }
  }
}

function guarded(
  parts: Pick<Parts, 'orm' | 'catalogue' | 'operations'>,
  meta: Meta,
  expression: Expression,
): Expression {
  return (em, ...rest) => {
    if (em && em.getDriver() !== parts.orm.driver) {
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
      parts.operations.visibility().signature(parts.catalogue.get(meta), true)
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
