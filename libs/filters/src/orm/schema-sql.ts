import type { MetadataStorage } from '@mikro-orm/core';
import { type Driver, intercept } from './internals.js';

let depth = 0;

/** True while MikroORM builds the SQL of a partial index or a view, which no scope may be baked into. */
export function isWritingSchema(): boolean {
  return depth > 0;
}

export function exemptSchemaSql(driver: Driver, metadata: MetadataStorage): void {
  intercept(driver, 'renderPartialIndexWhere', (render, ...args) => exempt(() => render(...args)));
  for (const meta of metadata) {
    const { expression } = meta;
    if (meta.view && typeof expression === 'function') {
      meta.expression = (...args: Parameters<typeof expression>) => exempt(() => expression(...args));
    }
  }
}

function exempt<Result>(build: () => Result): Result {
  depth++;
  try {
    return build();
  } finally {
    depth--;
  }
}
