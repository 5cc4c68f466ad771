import type { Hook } from './parts.js';

interface Platform {
  marshallArray(items: unknown[]): string;
}

const NEEDS_QUOTES = /^$|^null$|^\s|\s$|["{},\\]/i;

/**
 * MikroORM leaves "NULL" and " red " bare, which PostgreSQL reads as null and "red". It also escapes as JSON does, so a
 * line break beside a comma is stored as "n".
 */
export const quoteItems: Hook<Platform, 'marshallArray'> = () => (items) =>
  `{${items.map(literalOf).join(',')}}`;

function literalOf(item: unknown): string {
  const text = item instanceof Date ? item.toISOString() : String(item);
  return item !== null && NEEDS_QUOTES.test(text) ? `"${text.replace(/["\\]/g, '\\$&')}"` : text;
}
