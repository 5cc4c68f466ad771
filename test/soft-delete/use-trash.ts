import { SoftDeletes } from 'nestjs-mikro-orm-filters';
import { useModel } from '../models/use-model.js';

/** `useModel`, with the SoftDeletes service and a view of the rows that no filter touches. */
export function useTrash(model: Parameters<typeof useModel>[0]) {
  const sent: string[] = [];
  const onQuery = (sql: string) => {
    sent.push(sql);
    return sql;
  };
  const app = useModel({ ...model, config: { ...model.config, onQuery } });
  const { as, asAcme, inspect } = app;

  const union = (tables: string[], select: (table: string) => string) =>
    inspect(tables.map(select).join(' union all '));

  return {
    app,
    as,
    asAcme,
    inspect,
    trash: () => new SoftDeletes(app.filters),
    /** The ids of the marked rows. */
    deletedIn: (...tables: string[]) =>
      union(tables, (table) => `select id from ${table} where deleted_at is not null`),
    idsIn: (...tables: string[]) => union(tables, (table) => `select id from ${table}`),
    /** Every column of every row, as text. */
    dump: (...tables: string[]) => union(tables, (table) => `select cast(t as text) from ${table} as t`),
    statementsOf: async (work: () => Promise<unknown>) => {
      sent.length = 0;
      await work();
      return [...sent];
    },
  };
}

export const WITH_DELETED = { filters: { softDelete: false } };
