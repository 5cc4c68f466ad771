import type { Request } from 'express';
import type { Role } from './account.entity.js';

/** What a token says about its bearer. */
export interface Claims {
  accountId: number;
  org: string;
  role: Role;
}

export type AuthenticatedRequest = Request & { user?: Claims };

/** Undefined outside a request, and until the guard has verified the token. */
export function claimsOf(request: unknown): Claims | undefined {
  return (request as AuthenticatedRequest | undefined)?.user;
}
