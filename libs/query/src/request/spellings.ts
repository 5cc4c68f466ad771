/**
 * The ways in which Unicode writes the same text: é is one character, or e and an accent. Comparing with each,
 * rather than normalising the column, keeps its index in use.
 */
export function spellingsOf(value: unknown): unknown[] {
  return typeof value === 'string'
    ? [...new Set([value, value.normalize('NFC'), value.normalize('NFD')])]
    : [value];
}
