import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { getCallSites } from 'node:util';
import { Utils } from '@mikro-orm/core';
import { ModulesContainer } from '@nestjs/core';
import { GlobalFilterError } from '../definition/global-filter.error.js';

// The peer ranges of package.json.
const MIKRO_ORM = '~7.2.1';
const NEST = '^11.1.4 || ^12.0.0';

/** Call before any private member of MikroORM is touched. */
export function checkMikroOrmVersion(): void {
  const version = Utils.getORMVersion();
  const [major, minor, patch] = numbersOf(version);
  // A build that does not know its version is left to the boot's own checks.
  if (!Number.isNaN(major) && !(major === 7 && minor === 2 && patch >= 1)) {
    throw unsupported('MikroORM', MIKRO_ORM, version);
  }
}

/** Call before any private member of Nest is touched. */
export function checkNestVersion(): void {
  const version = installedNest();
  const [major] = numbersOf(version ?? '');
  // The method came with 11.1.4.
  if (major > 12 || !('getRpcTargetRegistry' in ModulesContainer.prototype)) {
    throw unsupported('Nest', NEST, version ?? 'an older version');
  }
}

/** Undefined in a bundle, which has no package.json files. */
function installedNest(): string | undefined {
  try {
    // Not `import.meta`, which a test runner that compiles this package to CommonJS could not parse.
    const info = createRequire(getCallSites(1)[0].scriptName).resolve('@nestjs/core');
    return (JSON.parse(readFileSync(join(dirname(info), 'package.json'), 'utf8')) as { version: string })
      .version;
  } catch {
    return undefined;
  }
}

function numbersOf(version: string): number[] {
  return version.split('.').map((part) => parseInt(part, 10));
}

function unsupported(name: string, range: string, version: string): GlobalFilterError {
  return new GlobalFilterError(
    'INVALID_CONFIGURATION',
    `nestjs-mikro-orm-filters needs ${name} ${range}, but ${version} is installed. It relies on ${name}'s ` +
      'internals, so filters would not hold on another version.',
  );
}
