import { ApplicationConfig } from '@nestjs/core';

/** `npm run check:versions` runs some of the tests on Nest 11 too. */
export const IS_NEST_12 = 'getGlobalPreRequestHooks' in ApplicationConfig.prototype;
