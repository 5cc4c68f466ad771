// Usage: node scripts/check-tutorial.mjs [tarball]
// Follows docs/tutorial.md outside the checkout, with the packed library: saves each TypeScript block as its file, runs
// each shell block as printed, and compares a block's output with the text block after it.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join, posix, resolve } from 'node:path';
import manifest from '../package.json' with { type: 'json' };
import { startTemporaryPostgres } from './postgres.mjs';

const EXAMPLES = 'docs/examples/tutorial';
const BLOCK = /(?:<!-- from: (?<source>\S+) -->\n\n)?```(?<language>\w+)\n(?<code>[^]*?)```/g;

const workspace = mkdtempSync(join(tmpdir(), 'filters-tutorial-'));
process.once('exit', () => rmSync(workspace, { recursive: true, force: true, maxRetries: 5 }));
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));

function pack() {
  execFileSync('npm', ['pack', '--loglevel=error', '--pack-destination', workspace], { stdio: 'inherit' });
  return join(workspace, `${manifest.name}-${manifest.version}.tgz`);
}

async function findFreePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}

const tarball = process.argv[2] ? resolve(process.argv[2]) : pack();
// Never the server of DATABASE_URL, since the tutorial's databases have fixed names.
const postgres = await startTemporaryPostgres();
const port = await findFreePort();

/** Puts this run's values in place of those that a reader chooses. */
const fillIn = (code) =>
  code
    .replace('git+<URL of this repository>', `'${tarball}'`)
    .replace('postgresql://user:password@localhost:5432', postgres.url.replace(/\/postgres$/, ''))
    .replace(/\b3000\b/g, port);

const blocks = [...readFileSync('docs/tutorial.md', 'utf8').matchAll(BLOCK)].map(({ groups }) => groups);
const outputOf = (index) => join(workspace, `output-${index}`);

function toShell({ source, language, code }, index) {
  if (language === 'text') return '';
  if (language === 'ts') {
    assert.equal(code, readFileSync(source, 'utf8'), `The tutorial must show all of ${source}.`);
    const path = posix.relative(EXAMPLES, source);
    return `mkdir -p ${posix.dirname(path)}\ncat > ${path} <<'END'\n${fillIn(code)}END`;
  }
  assert.equal(language, 'sh');
  if (code === 'npm start\n') {
    const probe = `curl -s -o /dev/null 127.0.0.1:${port}`;
    return `npm start &\nuntil ${probe}; do kill -0 $!; sleep 1; done`;
  }
  return blocks[index + 1]?.language === 'text' ? `{\n${fillIn(code)}} > '${outputOf(index)}'` : fillIn(code);
}

writeFileSync(join(workspace, 'tutorial.sh'), blocks.map(toShell).join('\n'));
// Without the checkout's own tools, which `npm run` puts on the path. Node itself stays.
const paths = process.env.PATH.split(':').filter((path) => !path.endsWith('node_modules/.bin'));
const shell = spawn('sh', ['-e', 'tutorial.sh'], {
  cwd: workspace,
  env: {
    ...process.env,
    PATH: [posix.dirname(process.execPath), ...paths].join(':'),
    npm_config_yes: 'true',
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
  },
  stdio: ['ignore', 'inherit', 'inherit'],
  // A process group of its own, so that the application ends with it.
  detached: true,
  timeout: 15 * 60_000,
});
process.prependOnceListener('exit', () => {
  try {
    process.kill(-shell.pid, 'SIGKILL');
  } catch {
    // Nothing was left running.
  }
});

const [status] = await once(shell, 'exit');
await postgres.stop();
assert.equal(status, 0, 'A step of the tutorial failed.');
for (const [index, { language, code }] of blocks.entries()) {
  if (language === 'text') assert.equal(readFileSync(outputOf(index - 1), 'utf8'), code);
}
console.log(`Followed the tutorial's ${blocks.length} blocks.`);
