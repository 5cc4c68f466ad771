import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** What package.json and the environment tell MikroORM's CLI. */
export interface Project {
  readonly isEsm: boolean;
  readonly configPaths: readonly string[];
  readonly preferTs: boolean | undefined;
  readonly tsLoader: string | undefined;
  readonly tsConfigPath: string;
}

interface Manifest {
  readonly type?: string;
  readonly 'mikro-orm'?: Partial<Omit<Project, 'isEsm'>>;
}

export function readProject(): Project {
  const { type, 'mikro-orm': settings = {} } = readManifest(process.cwd());
  const { env } = process;
  const preferTs = env.MIKRO_ORM_CLI_PREFER_TS;
  return {
    isEsm: type === 'module',
    configPaths: settings.configPaths ?? [],
    preferTs: preferTs === undefined ? settings.preferTs : /^(true|t|1)$/i.test(preferTs),
    tsLoader: env.MIKRO_ORM_CLI_TS_LOADER ?? settings.tsLoader,
    tsConfigPath: env.MIKRO_ORM_CLI_TS_CONFIG_PATH ?? settings.tsConfigPath ?? 'tsconfig.json',
  };
}

function readManifest(directory: string): Manifest {
  const path = join(directory, 'package.json');
  if (existsSync(path)) {
    return JSON.parse(readFileSync(path, 'utf8')) as Manifest;
  }
  return dirname(directory) === directory ? {} : readManifest(dirname(directory));
}
