import { Reflector } from '@nestjs/core';
import type { Role } from './account.entity.js';

/** The route needs no token. */
export const Public = Reflector.createDecorator<undefined, true>({ transform: () => true });

/** The route is for this role only. */
export const RequireRole = Reflector.createDecorator<Role>();
