import { GlobalFilterError } from '../../filters/src/definition/global-filter.error.js';
import { isRecord } from '../../filters/src/definition/is-record.js';
import type { Finding } from './finding.js';

/** A finding that is intended. */
export interface Acceptance {
  readonly code: Finding['code'];
  readonly table: string;
  /** An index, constraint or column that the problem names. Without it, all of the table's findings with that code. */
  readonly name?: string;
  readonly reason: string;
}

export interface Verdict {
  /** Errors first. */
  readonly findings: Finding[];
  readonly accepted: (Finding & { readonly reason: string })[];
}

const REQUIRED = ['code', 'table', 'reason'];

/** An unknown key is refused, since a misspelt `name` would accept more than was meant. */
export function requireAcceptances(given: unknown): readonly Acceptance[] {
  if (!Array.isArray(given)) {
    throw invalid('The accepted findings must be an array.');
  }
  given.forEach((entry: unknown, position) => {
    const fields = isRecord(entry) ? entry : {};
    const unknown = Object.keys(fields).find((key) => key !== 'name' && !REQUIRED.includes(key));
    const blank = [...REQUIRED, ...(fields.name === undefined ? [] : ['name'])].find(
      (key) => typeof fields[key] !== 'string' || fields[key].trim() === '',
    );
    if (unknown ?? blank) {
      const fault = unknown ? `has the unknown key '${unknown}'` : `needs a ${blank}`;
      throw invalid(`Accepted finding ${position + 1} ${fault}. Give { code, table, name?, reason }.`);
    }
  });
  return given as Acceptance[];
}

export function judge(all: readonly Finding[], acceptances: readonly Acceptance[]): Verdict {
  const { findings, accepted }: Verdict = { findings: [], accepted: [] };
  for (const finding of all) {
    const acceptance = acceptances.find((it) => covers(it, finding));
    if (acceptance) {
      accepted.push({ ...finding, reason: acceptance.reason });
    } else {
      findings.push(finding);
    }
  }
  findings.push(...acceptances.filter((it) => !all.some((finding) => covers(it, finding))).map(unused));
  findings.sort((a, b) => a.severity.localeCompare(b.severity) || a.table.localeCompare(b.table));
  return { findings, accepted };
}

function covers({ code, table, name }: Acceptance, finding: Finding): boolean {
  return code === finding.code && table === finding.table && (!name || mentions(finding.problem, name));
}

/** As a whole name: accepting `by_name` does not accept `by_name_2`. */
function mentions(problem: string, name: string): boolean {
  const escaped = name.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  return new RegExp(`(?<![\\p{L}\\d_$-])${escaped}(?![\\p{L}\\d_$-])`, 'u').test(problem);
}

function unused({ code, table, name, reason }: Acceptance): Finding {
  return {
    code: 'UNUSED_ACCEPTANCE',
    severity: 'warning',
    table,
    problem: `${code}${name ? ` for ${name}` : ''} is accepted (${reason}), but there is no such finding.`,
    fix: 'Remove the acceptance, or correct its code, table or name.',
  };
}

function invalid(message: string): GlobalFilterError {
  return new GlobalFilterError('INVALID_CONFIGURATION', message);
}
