import { type Call, MIX } from './mix.js';
import { type Answer, PLANNED_FAILURE } from './protocol.js';
import type { Tally } from './tally.js';

export const TIMED_OUT = 'statement timeout';
export const DISCONNECTED = 'lost connection';

const CONNECTION_ERROR =
  /terminating connection|Connection terminated|not queryable|ECONNREFUSED|ECONNRESET|EPIPE|the database system is/;

/** Says whether the request was served. An error that a fault explains is no violation. */
export function check({ kind, tenant, input }: Call, answer: Partial<Answer>, tally: Tally): boolean {
  const expected = MIX[kind];
  const { scope, rows = [], count, error } = answer;
  const subject = `${kind} ${input.token}`;
  if (!scope) {
    tally.fail('unexpected error', `${subject}: ${JSON.stringify(answer)}`);
    return false;
  }

  const foreign = rows.find((row) => row.tenantId !== tenant || !row.name.startsWith(`${tenant}/`));
  if (foreign) tally.fail('foreign row', `${subject} got ${JSON.stringify(foreign)}`);
  if (scope.tenantId !== tenant || !scope.tenant || scope.softDelete !== (kind !== 'routeOverride')) {
    tally.fail('leaked override', `${subject} began in ${JSON.stringify(scope)}`);
  }
  if (!expected.showsDeleted && rows.some((row) => row.deletedAt)) {
    tally.fail('leaked override', `${subject} got a deleted row`);
  }

  if (error !== undefined) {
    if (expected.throws && error === PLANNED_FAILURE) return true;
    if (error.includes('statement timeout')) tally.note(TIMED_OUT);
    else if (CONNECTION_ERROR.test(error)) tally.note(DISCONNECTED);
    else tally.fail('unexpected error', `${subject}: ${error.split('\n')[0]}`);
    return false;
  }

  const rightRows = kind === 'latest' ? rows.length > 0 : rows.length === (expected.rows ?? 0);
  if (expected.throws || !rightRows || count !== expected.count) {
    tally.fail('wrong answer', `${subject} got ${String(rows.length)} rows and the count ${String(count)}`);
    return false;
  }
  return true;
}
