import { isRefusal } from '../../definition/global-filter.error.js';
import type { Engine } from '../engine.js';
import { driverOf, intercept, isRaw, NativeQueryBuilder } from '../internals.js';
import { escapeQuestionMarks } from './placeholder.js';
import { ctesIn } from './unsafe-query.js';

/** Fills in the placeholders of every statement, on every connection of the ORM, as it leaves. */
export function bindOnSend(engine: Engine): void {
  const driver = driverOf(engine.orm);
  const { prefix } = engine.placeholders;

  function bind(sql: string, escape?: (predicate: string) => string): string {
    return engine.view().bind(sql, escape, ctesIn(sql));
  }

  for (const connection of [driver.connection, ...driver.replicas]) {
    intercept(connection, 'prepareQuery', (prepare, given, givenParams = []) => {
      const fragment = given instanceof NativeQueryBuilder ? given.toRaw() : given;
      const [query, params] = isRaw(fragment) ? [fragment.sql, fragment.params] : [fragment, givenParams];
      // Binding first lets `onQuery` and the logger see the real SQL.
      const early = typeof query === 'string' && Array.isArray(params) && query.includes(prefix);
      const escape = early && params.length > 0 ? escapeQuestionMarks : undefined;
      const prepared = prepare(early ? bind(query, escape) : query, params);
      // A subquery can also arrive as a parameter.
      return prepared.formatted.includes(prefix)
        ? { ...prepared, formatted: bind(prepared.formatted) }
        : prepared;
    });
  }

  // What a filter or a user's resolver throws is no error of the database.
  intercept(driver, 'convertException', (convert, error) => (isRefusal(error) ? error : convert(error)));
}
