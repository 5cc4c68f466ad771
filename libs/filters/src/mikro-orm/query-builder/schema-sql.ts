import type { MetadataStorage } from '@mikro-orm/core';
import type { Driver } from '../internal-types.js';
import type { Hook } from '../parts.js';

let writingSchema = false;
const exempted = new WeakSet<object>();

/** True while MikroORM builds the SQL of a partial index or a view, which no scope may be baked into. */
export function isWritingSchema(): boolean {
  return writingSchema;
}

export const exemptIndex: Hook<Driver, 'renderPartialIndexWhere', unknown> = (_, render) =>
  function (...args) {
    return exempt(() => render.apply(this, args));
  };

export function exemptViews(metadata: MetadataStorage): void {
  for (const meta of metadata) {
    const { expression } = meta;
    if (meta.view && typeof expression === 'function' && !exempted.has(expression)) {
      meta.expression = (...args: Parameters<typeof expression>) => exempt(() => expression(...args));
      exempted.add(meta.expression);
    }
  }
}

export function exempt<Result>(build: () => Result, isExempt = true): Result {
  const before = writingSchema;
  writingSchema = isExempt;
  try {
    return build();
  } finally {
    writingSchema = before;
  }
}
