import { MikroORM } from '@mikro-orm/postgresql';
import { Attachment } from '../../../filters/src/attach-global-filters.js';
import { diagnose } from '../diagnose.js';
import type { Finding } from '../finding.js';
import { type EntityRow, listEntities } from './entities.js';
import { attempt } from './failure.js';
import type { Setup } from './load-setup.js';

/** Starts the user's ORM in a way that writes nothing, and diagnoses its database. */
export async function examine({
  config,
  filters,
}: Setup): Promise<{ findings: Finding[]; entities: EntityRow[] }> {
  const orm = await attempt('Cannot start MikroORM', () =>
    MikroORM.init({
      ...config,
      // As in MikroORM's CLI, so that the doctor sees the database that the migrations ran on.
      preferEnvVars: true,
      // Standard output is for the report alone.
      debug: false,
      logger: (message) => console.error(message),
    }),
  );
  try {
    // Either would write on connecting. They are set here, where no environment variable overrides them.
    orm.config.set('ensureDatabase', false);
    orm.config.set('ensureIndexes', false);
    const { service, parts } = Attachment.of(orm, { filters, onBypass: () => undefined });
    await attempt('Cannot connect to the database', () => orm.driver.getConnection().execute('select 1'));
    const findings = await attempt('Cannot read the database', () => diagnose(service));
    return { findings, entities: listEntities(parts.catalogue) };
  } finally {
    await orm.close(true);
  }
}
