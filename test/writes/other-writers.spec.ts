import { setTimeout as pause } from 'node:timers/promises';
import { Slip, useBooks } from '../soft-delete/books.js';

const { acrossTenants, sql } = useBooks();

it('keeps an update with the filter off from a row of another tenant that appears after its check', async () => {
  await sql('begin');
  await sql('lock table slip in exclusive mode');
  await sql(`insert into slip (id, tenant_id) values ('foreign', 'globex')`);
  const update = acrossTenants((em) => em.nativeUpdate(Slip, {}, { tag: 'own' })).catch(String);
  // The check only reads, so what waits for the lock is the update.
  const waiting = `select 1 from pg_locks where not granted and relation = 'slip'::regclass
    and database = (select oid from pg_database where datname = current_database())`;
  while ((await sql(waiting)).length === 0 && (await Promise.race([update, pause(5)])) === undefined);
  await sql('commit');
  expect(await update).toBe(1);
  expect(await sql('select id, tag_id from slip')).toEqual(['foreign null', 'own own']);
});
