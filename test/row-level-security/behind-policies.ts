import { withRowLevelSecurity } from 'nestjs-mikro-orm-filters';
import type { Configure } from '../isolation/fixture.js';
import { asRestrictedOwner } from '../support/database.js';

export const behindPolicies: Configure = async (config, filters) =>
  withRowLevelSecurity({ ...config, clientUrl: await asRestrictedOwner(config.clientUrl!) }, filters);
