import type { FilterDefinition } from '../definition/define-filter.js';
import { fromApplication } from '../definition/global-filter.error.js';
import type { Meta } from '../model/types.js';
import type { WriteContext } from '../writes/write-context.js';
import type { SoftDeleteChange, SoftDeleteFilterOptions } from './soft-delete-filter.js';

const BATCH_SIZE = 1000;

/** Tells a filter's `onChange` of rows, which are given by their keys as the database holds them. */
export async function tell(
  context: WriteContext,
  { onChange }: FilterDefinition & SoftDeleteFilterOptions,
  kind: SoftDeleteChange['kind'],
  meta: Meta,
  stored: readonly (readonly unknown[])[],
): Promise<void> {
  for (let start = 0; onChange && start < stored.length; start += BATCH_SIZE) {
    const keys = stored.slice(start, start + BATCH_SIZE).map((key) => {
      const values = asInEntity(context, meta, [...key]);
      return values.length > 1 ? values : values[0];
    });
    try {
      await context.inFork((em) =>
        onChange({ kind, entity: meta.class, keys, em: em as SoftDeleteChange['em'] }),
      );
    } catch (error) {
      throw fromApplication(error);
    }
  }
}

/** Takes one value from `stored` for each column of the key. */
function asInEntity(context: WriteContext, meta: Meta, stored: unknown[]): unknown[] {
  return meta.getPrimaryProps().flatMap(({ targetMeta, customType }): unknown[] => {
    if (targetMeta) {
      return asInEntity(context, targetMeta as Meta, stored);
    }
    const value = stored.shift();
    return [customType ? customType.convertToJSValue(value, context.text.platform) : value];
  });
}
