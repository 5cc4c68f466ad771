// Lets Node's own runner run the spec files. Jest cannot require() an ES module on the oldest Node, as Nest's adapters do.
import 'reflect-metadata';
import * as runner from 'node:test';
import { expect } from 'expect';
import { bind } from 'jest-each';

const describe = (name, body) => runner.describe(name, () => void body());
const it = (name, body) => runner.it(name, { timeout: 60_000 }, () => body());
const hook = (register) => (body) => register(() => body());

Object.assign(globalThis, {
  describe: Object.assign(describe, { each: bind(describe, false) }),
  it: Object.assign(it, { each: bind(it, false) }),
  expect,
  beforeAll: hook(runner.before),
  beforeEach: hook(runner.beforeEach),
  afterEach: hook(runner.afterEach),
  afterAll: hook(runner.after),
});
