import type { Verdict } from '../acceptances.js';
import type { Finding } from '../finding.js';
import type { EntityRow } from './entities.js';

export function formatEntities(entities: readonly EntityRow[]): string {
  const rows = [
    ['ENTITY', 'TABLE', 'FILTERS'],
    ...entities.map(({ entity, table, filters }) => [entity, table ?? '-', filters.join(', ') || 'none']),
  ];
  const [first, second] = [0, 1].map((column) => Math.max(...rows.map((row) => row[column].length)));
  return rows
    .map(([entity, table, filters]) => `${entity.padEnd(first)}  ${table.padEnd(second)}  ${filters}`)
    .join('\n');
}

/** One row for each finding, with its problem and fix beneath it: SQL would not survive a table cell. */
export function formatReport({ findings, accepted }: Verdict): string {
  if (findings.length + accepted.length === 0) {
    return 'No problems found.';
  }
  const width = Math.max('TABLE'.length, ...[...findings, ...accepted].map(({ table }) => table.length));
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
    ...accepted.map(({ table, code, problem, reason }) =>
      [row('accepted', table, code), detail('problem', problem), detail('reason', reason)].join('\n'),
    ),
    `${count('error')}, ${count('warning')}${accepted.length > 0 ? `, ${accepted.length} accepted` : ''}.`,
  ].join('\n\n');
}
