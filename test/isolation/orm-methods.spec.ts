import { globSync, readFileSync } from 'node:fs';
import { Collection, EntityManager, QueryBuilder, Reference } from '@mikro-orm/postgresql';
import { ORM_METHODS } from './orm-methods.js';

const names = (list: string) => list.split(/\s+/).filter(Boolean);

function methodsOf(prototype: object | null): string[] {
  if (!prototype || prototype === Object.prototype) return [];
  const own = Object.entries(Object.getOwnPropertyDescriptors(prototype))
    .filter(([name, { value }]) => typeof value === 'function' && name !== 'constructor')
    .map(([name]) => name);
  return [...new Set([...own, ...methodsOf(Object.getPrototypeOf(prototype) as object | null)])];
}

const tests = globSync('test/{isolation,history,kysely,writes,models,scope}/**/*.ts')
  .map((path) => readFileSync(path, 'utf8'))
  .join('\n');

describe.each(Object.entries({ EntityManager, QueryBuilder, Collection, Reference }))('%s', (name, type) => {
  const kinds = ORM_METHODS[name];

  it('has no method that orm-methods.ts has not classified', () => {
    expect(methodsOf(type.prototype).sort()).toEqual(Object.values(kinds).flatMap(names).sort());
  });

  it('has a call in the tests for each method that counts as tested', () => {
    expect(names(kinds.tested).filter((method) => !new RegExp(`\\.${method}[(<]`).test(tests))).toEqual([]);
  });
});
