import { readFile } from 'node:fs/promises';
import { parseArgs } from 'node:util';
import { type Acceptance, judge, requireAcceptances } from '../acceptances.js';
import { attempt, messageOf, passwordsOf, redact } from './failure.js';
import { type Flags, loadSetup, type Setup } from './load-setup.js';
import { formatEntities, formatReport } from './report.js';

const USAGE =
  'Usage: nestjs-mikro-orm-filters doctor [--config path] [--filters path] [--context name] [--accept path] [--entities] [--json]';

const HELP = `${USAGE}

Reports where the database works against the tenant and soft-delete filters. It only reads.

  --config path    The MikroORM config. Default: where the MikroORM CLI looks.
  --filters path   The module that exports \`filters\`. Default: the config's filters, or else its module.
  --context name   The contextName, where the config is an array or a function.
  --accept path    A JSON array of intended findings: { code, table, name?, reason }.
  --entities       Also print each entity with its filters.
  --json           Print the findings as a JSON array. With --entities: { entities, findings }.
  -h, --help       Print this text.

Exit status: 0 without errors, 1 with errors, 2 if it could not run.`;

export async function runCommand(args: string[]): Promise<{ status: 0 | 1 | 2; output: string }> {
  let setup: Setup | undefined;
  try {
    const flags = readFlags(args);
    if (flags.help) {
      return { status: 0, output: HELP };
    }
    const acceptances = flags.accept ? await readAcceptances(flags.accept) : [];
    setup = await loadSetup(flags);
    // Loaded only now, so that help and usage errors need not wait for MikroORM and Nest.
    const { examine } = await import('./examine.js');
    const { entities, findings: all } = await examine(setup);
    const verdict = judge(all, acceptances);
    const { findings } = verdict;
    return {
      status: findings.some(({ severity }) => severity === 'error') ? 1 : 0,
      output: flags.json
        ? JSON.stringify(flags.entities ? { entities, findings } : findings, null, 2)
        : [...(flags.entities ? [formatEntities(entities)] : []), formatReport(verdict)].join('\n\n'),
    };
  } catch (error) {
    const { PGPASSWORD, MIKRO_ORM_PASSWORD, MIKRO_ORM_CLIENT_URL, DATABASE_URL } = process.env;
    const passwords = [
      setup?.config ?? {},
      { password: MIKRO_ORM_PASSWORD, clientUrl: MIKRO_ORM_CLIENT_URL },
      { password: PGPASSWORD, clientUrl: DATABASE_URL },
    ].flatMap(passwordsOf);
    return { status: 2, output: redact(messageOf(error), passwords) };
  }
}

function readAcceptances(path: string): Promise<readonly Acceptance[]> {
  return attempt(`Cannot use ${path}`, async () =>
    requireAcceptances(JSON.parse(await readFile(path, 'utf8'))),
  );
}

function readFlags(
  args: string[],
): Flags & { accept?: string; entities?: boolean; json?: boolean; help?: boolean } {
  try {
    const { values, positionals } = parseArgs({
      args,
      allowPositionals: true,
      options: {
        config: { type: 'string' },
        filters: { type: 'string' },
        context: { type: 'string' },
        accept: { type: 'string' },
        entities: { type: 'boolean' },
        json: { type: 'boolean' },
        help: { type: 'boolean', short: 'h' },
      },
    });
    const command = positionals.join(' ');
    if (command !== 'doctor' && !values.help) {
      throw new Error(command ? `Unknown command '${command}'.` : 'Name a command.');
    }
    const [empty] = Object.entries(values).find(([, value]) => value === '') ?? [];
    if (empty) {
      throw new Error(`Option '--${empty}' is empty.`);
    }
    return values;
  } catch (error) {
    throw new Error(`${messageOf(error).replace(/ To specify a positional.*/, '')}\n${USAGE}`, {
      cause: error,
    });
  }
}
