import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { defineFilter, GlobalFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { ids, useOrm } from './use-orm.js';

@Entity()
@GlobalFilter('tenant', 'cleared', 'since', 'matching', 'mine')
export class Report {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) tenantId!: string;
  @Property({ type: 'boolean' }) secret!: boolean;
  @Property({ type: 'datetime' }) filedAt!: Date;
}

@Entity()
@GlobalFilter('mine')
export class Summary {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Report) report!: Report;
}

export const [OLD, NEW, SECRET, FOREIGN] = [1, 2, 3, 4];

/** What `when` and the resolver of `mine` give, one for each time that they are asked. */
export const answers: { when: unknown[]; id: number[] } = { when: [], id: [] };

export function useReports() {
  const app = useOrm({
    config: { entities: [Report, Summary] },
    seed: `insert into report (id, tenant_id, secret, filed_at) values
    (${OLD}, 'acme', false, '2020-01-01'), (${NEW}, 'acme', false, '2030-01-01'),
    (${SECRET}, 'acme', true, '2020-01-01'), (${FOREIGN}, 'globex', false, '2020-01-01');
    insert into summary (id, report_id) select id, id from report`,
    filters: [
      tenantFilter({ resolve: () => 'acme' }),
      defineFilter({ name: 'cleared', protected: true, where: { secret: false } }),
      defineFilter({
        name: 'since',
        enabled: false,
        params: { date: new Date(0) },
        where: ({ date }) => ({ filedAt: { $gte: date } }),
      }),
      defineFilter({ name: 'matching', enabled: false, params: { where: {} }, where: ({ where }) => where }),
      defineFilter({
        name: 'mine',
        enabled: false,
        when: () => answers.when.shift() as boolean,
        params: { id: () => answers.id.shift() },
        where: ({ id }) => ({ id }),
      }),
    ],
  });

  const visible = async (filters?: unknown) =>
    ids(await app.orm.em.fork().findAll(Report, { filters } as never));

  return { app, visible };
}
