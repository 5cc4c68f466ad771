// Usage: node scripts/check-api.mjs [--update]
// Compares each entry point's declarations in dist/ with its report in api/.
import { mkdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import manifest from '../package.json' with { type: 'json' };

const update = process.argv.includes('--update');
const entryPoints = Object.values(manifest.exports)
  .filter((path) => path.endsWith('.js'))
  .map((path) => resolve(path.replace(/\.js$/, '.d.ts')));
const compilerOptions = { module: 'nodenext', target: 'es2023', types: ['node'], skipLibCheck: true };
const silent = { default: { logLevel: /** @type {never} */ ('none') } };

mkdirSync('api', { recursive: true });
for (const entryPoint of entryPoints) {
  const name = entryPoint.split(/[\\/]/).at(-3);
  const config = ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: entryPoint,
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: [entryPoint] } },
      apiReport: {
        enabled: true,
        includeForgottenExports: true,
        reportFileName: name,
        reportFolder: resolve('api'),
        reportTempFolder: resolve('build/api'),
      },
      messages: { extractorMessageReporting: silent, tsdocMessageReporting: silent },
    },
  });
  if (!Extractor.invoke(config, { localBuild: update }).succeeded) {
    console.error(`The API of ${name} has changed. If that is meant, run: npm run check:api -- --update`);
    process.exitCode = 1;
  }
}
