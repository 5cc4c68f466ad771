// Every TypeScript block in the docs must be an excerpt of a file that CI compiles. The line before
// the block names that file: <!-- from: docs/examples/task.entity.ts -->
// A link to a file must lead to one, and a link to a heading too.
import { execFileSync } from 'node:child_process';
import { existsSync, globSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';

const PROGRAMS = ['tsconfig.json', 'docs/examples/tsconfig.json'];

const compiledFiles = new Set(
  PROGRAMS.flatMap((config) => {
    const args = ['node_modules/typescript/bin/tsc', '-p', config, '--listFilesOnly'];
    const files = execFileSync(process.execPath, args, { encoding: 'utf8' }).split(/\r?\n/);
    return files.map((file) => resolve(file));
  }),
);

const trimmedLines = (/** @type {string} */ path) =>
  readFileSync(path, 'utf8')
    .split('\n')
    .map((line) => line.trim());

/**
 * @param {string[]} lines the lines of a page
 * @param {number} fence the index of the line that opens the block
 */
function findProblem(lines, fence) {
  const source = /^<!-- from: (\S+) -->$/.exec(lines.slice(0, fence).findLast(Boolean) ?? '')?.[1];
  if (!source) return 'put <!-- from: path/to/file.ts --> before this block';
  if (!compiledFiles.has(resolve(source))) return `${source} is not compiled by ${PROGRAMS.join(' or ')}`;

  const block = lines.slice(fence + 1, lines.indexOf('```', fence));
  const isExcerpt = `\n${trimmedLines(source).join('\n')}\n`.includes(`\n${block.join('\n')}\n`);
  return isExcerpt ? undefined : `these lines do not appear together in ${source}`;
}

/** The anchors that GitHub gives a page's headings. */
const anchorsOf = (/** @type {string} */ page) =>
  trimmedLines(page)
    .filter((line) => /^#+ /.test(line))
    .map((line) =>
      line
        .toLowerCase()
        .replace(/^#+ |[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );

let blocks = 0;
for (const page of globSync(['*.md', 'docs/**/*.md'])) {
  const lines = trimmedLines(page);
  for (const [index, line] of lines.entries()) {
    for (const [, target, anchor] of line.matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]+))?\)/g)) {
      const path = target ? resolve(dirname(page), target) : page;
      if (!existsSync(path) || (anchor && !anchorsOf(path).includes(anchor))) {
        console.error(`${page}:${index + 1}: there is no ${target}${anchor ? `#${anchor}` : ''}`);
        process.exitCode = 1;
      }
    }
    if (!/^```(ts|typescript)\b/.test(line)) continue;
    blocks++;
    const problem = findProblem(lines, index);
    if (problem) {
      console.error(`${page}:${index + 1}: ${problem}`);
      process.exitCode = 1;
    }
  }
}
console.log(`Checked ${blocks} TypeScript blocks.`);
