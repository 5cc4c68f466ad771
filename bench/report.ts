/** The baseline's time, then each other contender's ratio to the baseline in the same round. */
export function summarize([baseline, ...others]: number[][], unit = ' ms'): string[] {
  const ratios = others.map((samples) => samples.map((time, round) => time / baseline[round]));
  return [withSpread(baseline, unit), ...ratios.map((samples) => withSpread(samples, 'x'))];
}

/** A Markdown table, whose first row is the heading. */
export function formatTable([heading, ...rows]: string[][]): string {
  const widths = heading.map((title, column) =>
    Math.max(title.length, ...rows.map((row) => row[column].length)),
  );
  return [heading, widths.map((width) => '-'.repeat(width)), ...rows]
    .map((row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`)
    .join('\n');
}

function withSpread(samples: number[], unit: string): string {
  const sorted = samples.toSorted((a, b) => a - b);
  const digits = quantile(sorted, 0.5) < 100 ? 2 : 0;
  const [low, median, high] = [0.25, 0.5, 0.75].map((fraction) => quantile(sorted, fraction).toFixed(digits));
  return `${median}${unit} (${low}-${high})`;
}

function quantile(sorted: number[], fraction: number): number {
  const position = (sorted.length - 1) * fraction;
  const [below, above] = [sorted[Math.floor(position)], sorted[Math.ceil(position)]];
  return below + (above - below) * (position % 1);
}
