import type { EntityManager } from '@mikro-orm/postgresql';

type Explained = { 'QUERY PLAN': [{ Plan: Record<string, number> }] }[];

/** Runs a builder's query, and gives its plan as text, its number of rows and the pages that it read. */
export async function analyse(em: EntityManager, builder: { toRaw(): unknown }) {
  const [row] = await em.execute<Explained>('explain (analyze, buffers, format json) ?', [builder.toRaw()]);
  const [{ Plan }] = row['QUERY PLAN'];
  return {
    plan: JSON.stringify(Plan),
    rows: Plan['Actual Rows'],
    buffers: Plan['Shared Hit Blocks'] + Plan['Shared Read Blocks'],
  };
}
