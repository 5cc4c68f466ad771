import {
  activeFilter,
  defineFilter,
  fromClaim,
  softDeleteFilter,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import { claimsOf } from './auth/claims.js';

// With this, the compiler checks filter names and parameters wherever they are used.
declare module 'nestjs-mikro-orm-filters' {
  interface GlobalFilterParams {
    privateTasks: { accountId: number };
  }
}

/** Every rule about who sees which rows. No controller names the tenant in a query. */
export const filters = [
  tenantFilter({ property: 'organisation', resolve: fromClaim('org') }),
  softDeleteFilter({ stamps: { deletedBy: ({ request }) => claimsOf(request)?.accountId } }),
  activeFilter(),
  defineFilter({
    name: 'privateTasks',
    when: ({ request }) => claimsOf(request)?.role !== 'admin',
    params: { accountId: ({ request }) => claimsOf(request)?.accountId },
    where: ({ accountId }) => ({ $or: [{ isPrivate: false }, { author: accountId }] }),
  }),
];
