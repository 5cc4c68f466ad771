import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { promisify } from 'node:util';

interface Outcome {
  status: number;
  stdout: string;
  stderr: string;
  /** The application's folder. Not enumerable. */
  cwd: string;
}

interface Application {
  files?: Record<string, string>;
  env?: Record<string, string>;
  /** The folder of an application that has run before. */
  cwd?: string;
  /** An installed file, or one of the application's that starts with `./`. Default: the library's `bin`. */
  program?: string;
}

const TOOLS = ['cli', 'decorators', 'migrations', 'reflection', 'seeder'].map((name) => `@mikro-orm/${name}`);

/** Builds and installs the library in a temporary folder, and runs its `bin` in applications made there. */
export function useCommand() {
  const { name, bin, peerDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
  let workspace: string;
  const installed = (...path: string[]) => join(workspace, 'node_modules', ...path);

  beforeAll(async () => {
    workspace = mkdtempSync(join(tmpdir(), 'filters-doctor-'));
    cpSync('package.json', installed(name, 'package.json'));
    for (const peer of [...Object.keys(peerDependencies), ...TOOLS]) {
      mkdirSync(dirname(installed(peer)), { recursive: true });
      symlinkSync(resolve('node_modules', peer), installed(peer), 'junction');
    }
    const tsc = ['node_modules/typescript/bin/tsc', '-p', 'libs/tsconfig.lib.json', '--noCheck'];
    await promisify(execFile)(process.execPath, [...tsc, '--outDir', installed(name, 'dist')]);
  }, 120_000);

  afterAll(() => rmSync(workspace, { recursive: true, force: true }));

  return (args: string[], { files, env, program, ...given }: Application = {}) => {
    const cwd = given.cwd ?? mkdtempSync(join(workspace, 'application-'));
    for (const [path, text] of Object.entries({ 'package.json': '{ "type": "module" }', ...files })) {
      mkdirSync(dirname(join(cwd, path)), { recursive: true });
      writeFileSync(join(cwd, path), text);
    }
    return new Promise<Outcome>((done) => {
      const command = [
        program?.startsWith('./') ? program : installed(program ?? join(name, bin[name])),
        ...args,
      ];
      const NODE_COMPILE_CACHE = join(workspace, 'compile-cache');
      execFile(
        process.execPath,
        command,
        { cwd, env: { NODE_COMPILE_CACHE, ...env } },
        (error, stdout, stderr) =>
          done(
            Object.defineProperty({ status: error ? Number(error.code) : 0, stdout, stderr, cwd }, 'cwd', {
              enumerable: false,
            }),
          ),
      );
    });
  };
}
