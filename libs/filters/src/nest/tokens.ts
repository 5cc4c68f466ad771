import { Inject } from '@nestjs/common';
import { GlobalFilters } from '../global-filters.service.js';

/** The injection token of the `GlobalFilters` of an ORM with a `contextName`. */
export function getGlobalFiltersToken(contextName?: string): string | typeof GlobalFilters {
  return contextName ? `${contextName}_GlobalFilters` : GlobalFilters;
}

/** Injects the `GlobalFilters` of an ORM with a `contextName`. */
export function InjectGlobalFilters(contextName?: string): PropertyDecorator & ParameterDecorator {
  return Inject(getGlobalFiltersToken(contextName));
}
