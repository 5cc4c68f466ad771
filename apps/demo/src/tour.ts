import type { Role } from './auth/account.entity.js';
import { SAMPLE_PASSWORD } from './seed/sample-data.js';

/** Commands to paste into a POSIX shell. No `#` comments: an interactive zsh would run them. */
export function tour(url: string): string {
  const login = (variable: string, organisation: string, role: Role): string => {
    const email = `${role}@${organisation}.example`;
    const form = `organisation=${organisation}&email=${email}&password=${SAMPLE_PASSWORD}`;
    return `${variable}=$(curl -s '${url}/auth/login' -d '${form}' | cut -d'"' -f4)`;
  };
  const get = (variable: string, path: string): string =>
    `curl -s -w '\\n' '${url}${path}' -H "Authorization: Bearer $${variable}"`;
  const post = (variable: string, path: string, form: string): string =>
    `${get(variable, path)} -d '${form}'`;

  return `
The task tracker is at ${url}, with Swagger UI at ${url}/docs

Log in:
  ${login('ACME', 'acme', 'member')}
  ${login('GLOBEX', 'globex', 'member')}
  ${login('ACME_ADMIN', 'acme', 'admin')}
  ${login('OPERATOR', 'platform', 'operator')}

One route, two tenants, different rows:
  ${get('ACME', '/tasks')}
  ${get('GLOBEX', '/tasks')}

Deleted tasks too, by a route decorator:
  ${get('ACME', '/tasks/with-deleted')}

Everyone's private tasks, by a filter that is off for admins:
  ${get('ACME_ADMIN', '/tasks')}

A report across tenants, which leaves a line in this log:
  ${get('OPERATOR', '/reports/usage')}

A new project, stamped with the token's organisation:
  ${post('ACME', '/projects', 'name=Intranet')}

The trash, which Swagger UI can restore from and purge:
  ${get('ACME', '/trash')}

Hand-written SQL with no tenant condition, which row-level security keeps inside the tenant:
  ${get('GLOBEX', '/projects/task-counts')}
`;
}
