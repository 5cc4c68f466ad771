import type { CanActivate, ExecutionContext } from '@nestjs/common';
import { enterField, isNestedField, saveForSubfields } from './graphql/field-contexts.js';
import type { Units } from './units.js';

/**
 * Opens the scope of a request or message. It is the first guard and never waits, so the context that it
 * enters holds for the other guards, the pipes and the handler.
 */
export class RequestScopeGuard implements CanActivate {
  constructor(private readonly units: Units) {}

  canActivate(context: ExecutionContext): boolean {
    if (isNestedField(context)) {
      enterField(this.units, context);
    } else {
      this.units.open(context);
      saveForSubfields(context);
    }
    return true;
  }
}
