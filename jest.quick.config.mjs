import { existsSync } from 'node:fs';
import config from './jest.config.mjs';

/** Broad and fast suites for each promise in docs/architecture.md. Together they must stay under a minute on two cores. */
const SUITES = {
  'every table of every statement': ['isolation/isolation', 'kysely/reads'],
  'closed when in doubt': ['scope/bad-values'],
  'no scope is carried into another': ['scope/late-binding'],
  'earlier reads do not matter': ['history/identity-map'],
  'a hidden relation does not hide its owner': ['history/hidden-keys'],
  'conditions that follow relations': ['models/relation-conditions'],
  'writes stay inside the tenant': ['isolation/writes', 'writes/flushes'],
  'a delete can be undone': ['soft-delete/restore', 'soft-delete/purge'],
  'mistakes stop the boot': ['boot/mistakes'],
  'a scope has an owner and an end': ['owners/ended-scopes', 'nest/tenant-resolution'],
  'the results of MikroORM alone': ['transparency/reads'],
  'hand-written SQL': ['last-check/hand-written', 'row-level-security/raw-sql'],
  'list queries and DTOs': ['query/request/http', 'dto/responses'],
};

const files = Object.values(SUITES).flatMap((names) => names.map((name) => `test/${name}.spec.ts`));
const missing = files.find((file) => !existsSync(new URL(file, import.meta.url)));
if (missing) throw new Error(`jest.quick.config.mjs lists ${missing}, which does not exist.`);

/** @type {import('jest').Config} */
export default { ...config, testMatch: files.map((file) => `<rootDir>/${file}`) };
