import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { useWrites } from '../writes/use-writes.js';

@Entity()
@GlobalFilter('tenant')
class Edition {
  @PrimaryKey({ type: 'string' }) title!: string;
  @PrimaryKey({ type: 'integer' }) year!: number;
  @Property({ type: 'string' }) tenantId!: string;
}

@Entity()
@GlobalFilter('tenant', { through: 'edition' })
class Copy {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToOne(() => Edition, { nullable: true }) edition?: Edition;
}

const { asAcme, sql, expectRefusal } = useWrites({
  entities: [Edition, Copy],
  filters: [tenantFilter()],
  seed: `insert into edition (title, year, tenant_id) values ('a', 1, 'acme'), ('a', 2, 'acme');
    insert into copy (id, edition_title, edition_year) values ('own', 'a', 1);`,
});

it('refuses to clear one column of the key that gives a row its tenant', async () => {
  const setYear = (year: number | null) =>
    asAcme((em) =>
      em
        .getKysely<{ copy: { edition_year: number | null } }>()
        .updateTable('copy')
        .set({ edition_year: year })
        .execute(),
    );
  await expectRefusal('MISSING_TENANT', () => setYear(null));
  await setYear(2);
  expect(await sql('select edition_year from copy')).toEqual(['2']);
});
