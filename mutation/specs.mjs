// Loads spec files into this process, with as much of Jest's interface as they use.
import 'reflect-metadata';
import { registerHooks } from 'node:module';
import { pathToFileURL } from 'node:url';
import { expect } from 'expect';
import { bind } from 'jest-each';

const PACKAGE = /^nestjs-mikro-orm-filters(?:\/(.+))?$/;
const HOOKS = ['beforeAll', 'beforeEach', 'afterEach', 'afterAll'];
const root = pathToFileURL('./').href;

registerHooks({
  resolve(specifier, context, next) {
    const entry = PACKAGE.exec(specifier);
    if (entry) return next(`${root}libs/${entry[1] ?? 'filters'}/src/index.js`, context);
    const resolved = next(specifier, context);
    // As under Jest, each spec file gets its own copy of the fixtures, and so its own entity classes.
    return context.parentURL?.startsWith(`${root}test/`) && resolved.url.startsWith(`${root}test/`)
      ? { ...resolved, url: resolved.url + new URL(context.parentURL).search }
      : resolved;
  },
});

const newSuite = (name) => ({ name, ...Object.fromEntries(HOOKS.map((hook) => [hook, []])) });

/** The tests of a file, each with the suites around it, outermost first. */
export async function loadSpec(file) {
  const tests = [];
  let suites = [newSuite('')];

  function describe(name, body) {
    suites = [...suites, newSuite(name)];
    body();
    suites = suites.slice(0, -1);
  }
  function it(title, body) {
    const name = [...suites.map((suite) => suite.name), title].join(' ').trim();
    tests.push({ id: `${file}#${tests.length}`, name, body, suites });
  }
  describe.each = bind(describe, false);
  it.each = bind(it, false);
  Object.assign(globalThis, { describe, it, test: it, expect });
  for (const hook of HOOKS) globalThis[hook] = (body) => suites.at(-1)[hook].push(body);

  await import(`${root}${file.replace(/\.ts$/, '.js')}?${file}`);
  return tests;
}
