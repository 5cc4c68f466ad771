// Holds the last check against PostgreSQL's parser on every statement that a test file sends.
import pg from 'pg';
import { loadParser, missedIn } from '../last-check/parser.js';

const sent = new Set<string>();
const { query } = pg.Client.prototype as { query: (...args: unknown[]) => unknown };

Object.assign(pg.Client.prototype, {
  query(this: unknown, ...args: [string | { text?: unknown } | undefined]) {
    const text = typeof args[0] === 'string' ? args[0] : args[0]?.text;
    if (typeof text === 'string') sent.add(text);
    return query.apply(this, args);
  },
});

afterAll(async () => {
  if (sent.size === 0) return;
  await loadParser();
  const misses = [...sent].flatMap((sql) => missedIn(sql).map((table) => ({ table, sql })));
  expect(misses).toEqual([]);
});
