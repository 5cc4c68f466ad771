import { raw } from '@mikro-orm/postgresql';
import type { Meta } from '../../model/types.js';
import type { CompileCondition } from '../../predicate/condition-sql.js';
import type { Operations } from '../../predicate/operations.js';
import type { SqlText } from '../../predicate/sql-text.js';
import { type Builder, driverOf, type Orm, type Sql } from '../internal-types.js';
import { conditionBuilders, countAliasesOn } from './compiling.js';
import { exempt } from './schema-sql.js';

export function newBuilder(orm: Orm, meta: Meta, alias: string): Builder {
  return driverOf(orm).createQueryBuilder(meta.class, undefined, 'read', true, undefined, alias);
}

export function compileWithBuilder(orm: Orm, text: SqlText, operations: () => Operations): CompileCondition {
  // Without parameters, formatQuery would leave its `\?` escapes in.
  const format = ({ sql, params }: Sql): string => text.platform.formatQuery(sql, [...params, null]);
  const compile: CompileCondition = (meta, condition, { alias, schema }, selected) => {
    const builder = newBuilder(orm, meta, alias);
    countAliasesOn(builder);
    conditionBuilders.add(builder);
    const native = builder
      .withSchema(text.schemaOf(meta, schema))
      .select(raw(selected))
      .where(condition)
      .getNativeQuery(false);
    if (Object.keys(builder.state.joins).length > 0) {
      return { sql: format(native.compile()), isQuery: true };
    }
    const { where } = native.options;
    return { sql: where?.sql.trim() ? format(where) : '', isQuery: false };
  };
  // The SQL is kept for other queries, so nothing of the one that first needs it may shape it.
  return (...args) => operations().outside(() => exempt(() => compile(...args), false));
}
