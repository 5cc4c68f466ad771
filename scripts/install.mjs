// Lets `npm start` and `npm test` work on a fresh clone. It runs before anything is installed,
// so it must do with the system's Node (20 or later) and no packages.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const readJson = (/** @type {string} */ path) => JSON.parse(readFileSync(path, 'utf8'));

const isInstalled = Object.entries(readJson('package.json').devDependencies).every(([name, version]) => {
  const manifest = `node_modules/${name}/package.json`;
  return existsSync(manifest) && readJson(manifest).version === version;
});

if (!isInstalled) {
  console.log('Installing dependencies (npm ci)...');
  const { status } = spawnSync('npm ci --include=dev --loglevel=error', { shell: true, stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

if (!['node', 'node.exe'].some((binary) => existsSync(`node_modules/node/bin/${binary}`))) {
  console.error(
    'The dependencies were installed without their install scripts, which set up Node 24 and PostgreSQL ' +
      `(this is Node ${process.versions.node}). Run: npm ci --ignore-scripts=false`,
  );
  process.exit(1);
}
