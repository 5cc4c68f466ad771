import { existsSync } from 'node:fs';
import type { Options } from '@mikro-orm/postgresql';
import { configHasFilters } from '../../../filters/src/attach-global-filters.js';
import type { FilterDefinition } from '../../../filters/src/definition/define-filter.js';
import { attempt } from './failure.js';
import { type Exports, isTypeScript, ModuleLoader } from './module-loader.js';
import { type Project, readProject } from './project.js';

export interface Flags {
  readonly config?: string;
  readonly filters?: string;
  readonly context?: string;
}

export interface Setup {
  readonly config: Options;
  /** Undefined where the config has them. */
  readonly filters: readonly FilterDefinition[] | undefined;
}

/** Finds the ORM's config as MikroORM's CLI does, and the filters beside it. */
export async function loadSetup(flags: Flags): Promise<Setup> {
  const project = await attempt('Cannot read package.json', () => Promise.resolve().then(readProject));
  const loader = new ModuleLoader(project);
  const named = flags.config ?? process.env.MIKRO_ORM_CLI_CONFIG;
  const path = named ? existing(named, 'MikroORM config') : await findConfig(project, loader);
  const context = flags.context ?? process.env.MIKRO_ORM_CONTEXT_NAME ?? 'default';

  const exports = await loader.load(path);
  const config = await attempt(`Cannot use ${path}`, async () => pickContext(await exports.default, context));
  const loading = { preferTs: isTypeScript(path), dynamicImportProvider: loader.import };
  if (!flags.filters && configHasFilters(config)) {
    return { config: { ...loading, ...config }, filters: undefined };
  }
  const filters = filtersOf(
    flags.filters ? await loader.load(existing(flags.filters, 'filter list')) : exports,
  );
  if (!filters) {
    throw new Error(
      `${flags.filters ?? path} has no export \`filters\` that is an array. ` +
        'Wrap the config in withGlobalFilters, export the filter definitions there, or name their module with --filters.',
    );
  }
  return { config: { ...loading, ...config }, filters };
}

function existing(path: string, what: string): string {
  if (!existsSync(path)) {
    throw new Error(`There is no ${what} at ${path}.`);
  }
  return path;
}

async function findConfig({ configPaths, preferTs }: Project, loader: ModuleLoader): Promise<string> {
  const built = ['dist', 'build'].find((directory) => existsSync(directory)) ?? 'src';
  const paths = [
    ...configPaths,
    './src/mikro-orm.config.ts',
    './mikro-orm.config.ts',
    `./${built}/mikro-orm.config.js`,
    './mikro-orm.config.js',
  ].filter((path) => preferTs !== false || !isTypeScript(path));
  const found = paths.filter((path) => existsSync(path));
  if (found.length === 0) {
    throw new Error(`Found no MikroORM config at ${paths.join(', ')}. Name it with --config.`);
  }
  // Without a loader, compiled code has the better chance: Node alone cannot run decorators.
  const usable = !isTypeScript(found[0]) || preferTs || (await loader.supportTypeScript());
  return usable ? found[0] : (found.find((path) => !isTypeScript(path)) ?? found[0]);
}

async function pickContext(exported: unknown, context: string): Promise<Options> {
  const candidates: unknown[] = Array.isArray(exported) ? exported : [exported];
  const fits = (config: unknown, unnamed: string): config is Options =>
    typeof config === 'object' && config !== null && ((config as Options).contextName ?? unnamed) === context;
  const fixed = candidates.filter((config) => fits(config, 'default'));
  if (fixed.length > 1) {
    throw new Error(`it has several configs for the context '${context}'.`);
  }
  if (fixed.length === 1) {
    return fixed[0];
  }
  for (const factory of candidates.filter(
    (it): it is (name: string) => unknown => typeof it === 'function',
  )) {
    const config = await factory(context);
    if (fits(config, context)) {
      return config;
    }
  }
  throw new Error(`its default export has no config for the context '${context}'. Name one with --context.`);
}

function filtersOf(exports: Exports): FilterDefinition[] | undefined {
  // Node does not detect every name of a CommonJS module, but its default export has them all.
  const candidates = [exports.filters, (exports.default as Exports | undefined)?.filters];
  return candidates.find((filters): filters is FilterDefinition[] => Array.isArray(filters));
}
