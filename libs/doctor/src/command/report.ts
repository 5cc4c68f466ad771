import type { Finding } from '../finding.js';

/** One row for each finding, with its problem and fix beneath it: SQL would not survive a table cell. */
export function formatReport(findings: readonly Finding[]): string {
  if (findings.length === 0) {
    return 'No problems found.';
  }
  const width = Math.max('TABLE'.length, ...findings.map(({ table }) => table.length));
  const row = (severity: string, table: string, code: string): string =>
    `${severity.padEnd(8)}  ${table.padEnd(width)}  ${code}`;
  const detail = (label: string, text: string): string =>
    `  ${label.padEnd(8)}${text.replaceAll('\n', `\n${' '.repeat(10)}`)}`;
  const count = (severity: Finding['severity']): string => {
    const { length } = findings.filter((finding) => finding.severity === severity);
    return `${length} ${severity}${length === 1 ? '' : 's'}`;
  };
  return [
    row('SEVERITY', 'TABLE', 'CODE'),
    ...findings.map(({ severity, table, code, problem, fix }) =>
      [row(severity, table, code), detail('problem', problem), detail('fix', fix)].join('\n'),
    ),
    `${count('error')}, ${count('warning')}.`,
  ].join('\n\n');
}
