import { defineEntity, p } from '@mikro-orm/core';
import { softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';

export const filters = [
  tenantFilter({ entities: ({ properties }) => 'tenantId' in properties }),
  softDeleteFilter({ entities: ({ properties }) => 'deletedAt' in properties }),
];

export const owned = () => ({ id: p.integer().primary(), tenantId: p.text() });
export const deletable = () => ({ ...owned(), deletedAt: p.datetime().nullable() });

/** Without the types, which say nothing that these tests need. */
export const entity = (name: string, properties: object, options: object = {}): any =>
  defineEntity({ name, properties, ...options } as never);

export const idsOf = (rows: Iterable<any>) => [...rows].map(({ id }) => id).sort((a, b) => a - b);
