import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { attempt } from './failure.js';
import type { Project } from './project.js';

export type Exports = Readonly<Record<string, unknown>>;

/** The TypeScript loaders that MikroORM's CLI tries, in its order. */
const LOADERS = [
  { name: 'oxc', esm: '@oxc-node/core/register' },
  { name: 'swc', esm: '@swc-node/register/esm-register', commonjs: '@swc-node/register' },
  { name: 'tsx', esm: 'tsx/esm/api', commonjs: 'tsx/cjs/api' },
  { name: 'jiti', esm: 'jiti/register' },
  { name: 'tsimp', esm: 'tsimp/import' },
  { name: 'nub', esm: '@nubjs/loader' },
];

export function isTypeScript(path: string): boolean {
  return /\.[cm]?ts$/.test(path);
}

/** Loads the user's modules, whether they are ESM, CommonJS or TypeScript. */
export class ModuleLoader {
  private registering: Promise<boolean> | undefined;
  private hooksRequire = false;

  constructor(private readonly project: Project) {}

  /** Registers the first TypeScript loader that is installed. False if there is none. */
  supportTypeScript(): Promise<boolean> {
    return (this.registering ??= this.register());
  }

  async load(path: string): Promise<Exports> {
    const unaided = isTypeScript(path) && !(await this.supportTypeScript());
    try {
      const loaded = await attempt(`Cannot load ${path}`, () =>
        this.import(pathToFileURL(resolve(path)).href),
      );
      // Node gives the exports of a compiled CommonJS module as its default export.
      const inner = loaded.default as Exports | undefined;
      return inner?.__esModule ? inner : loaded;
    } catch (error) {
      if (unaided) {
        (error as Error).message +=
          '\nNo TypeScript loader is installed, and Node alone runs neither decorators nor imports of .ts files by ' +
          'another name. Name the compiled file instead, or install @oxc-node/core, @swc-node/register or tsx.';
      }
      throw error;
    }
  }

  /** Also for MikroORM to load entity files with, so that each class exists once. */
  readonly import = async (id: string): Promise<Exports> => {
    if (!this.hooksRequire || !/\.c?ts$/.test(id)) {
      return (await import(id)) as Exports;
    }
    const loaded = createRequire(id)(fileURLToPath(id)) as Exports;
    return loaded.__esModule ? loaded : { ...loaded, default: loaded };
  };

  private async register(): Promise<boolean> {
    const { Utils } = await import('@mikro-orm/core');
    const { isEsm, tsLoader = 'auto', tsConfigPath } = this.project;
    process.env.SWC_NODE_PROJECT ??= tsConfigPath;
    process.env.TSIMP_PROJECT ??= tsConfigPath;
    // tsx fails on a path that does not exist.
    if (existsSync(tsConfigPath)) {
      process.env.TSX_TSCONFIG_PATH ??= tsConfigPath;
    }
    for (const { name, esm, commonjs } of LOADERS.filter((it) => ['auto', it.name].includes(tsLoader))) {
      const module = (!isEsm && commonjs) || esm;
      const loader = await attempt(`Cannot start the TypeScript loader ${module}`, () =>
        Utils.tryImport<{ register(): void }>({ module }),
      );
      if (loader) {
        if (name === 'tsx') {
          // Its hook would compile a second copy of whatever `require` has not cached, and the user's
          // decorators would declare their filters there.
          ['../../index.js', '@mikro-orm/core', '@mikro-orm/postgresql'].forEach(
            createRequire(import.meta.url),
          );
          loader.register();
        }
        this.hooksRequire = module === commonjs;
        return true;
      }
    }
    return false;
  }
}
