/** Splits where the separator is not escaped, and gives each trimmed part with its offset. */
export function split(text: string, separator: string): [part: string, position: number][] {
  const parts: [string, number][] = [];
  let start = 0;
  for (let index = 0; index <= text.length; index++) {
    if (text[index] === '\\' && index + 1 < text.length) {
      index++;
    } else if (index === text.length || text[index] === separator) {
      const part = text.slice(start, index).trimStart();
      parts.push([part.trimEnd(), index - part.length]);
      start = index + 1;
    }
  }
  return parts;
}
