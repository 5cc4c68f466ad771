import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { defineFilter, GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { useModel } from '../models/use-model.js';

@Entity({ discriminatorColumn: 'kind', abstract: true })
abstract class Device {
  @PrimaryKey({ type: 'string' }) id!: string;
}

/** No tenant of these tests has an id that fits its column. */
@Entity()
@GlobalFilter('tenant', { property: 'site' })
@GlobalFilter('placed', { property: 'site' })
class Sensor extends Device {
  @Property({ type: 'uuid', nullable: true }) site!: string;
}

@Entity()
@GlobalFilter('tenant', { property: 'office' })
@GlobalFilter('placed', { property: 'office' })
class Printer extends Device {
  @Property({ type: 'string', nullable: true }) office!: string;
}

const placed = defineFilter({
  name: 'placed',
  enabled: false,
  params: { at: { a: { b: { office: '' } } } },
  where: ({ at }, { property }) => ({ [property]: property === 'office' ? at.a.b.office : undefined }),
});

const model = useModel({
  entities: [Device, Sensor, Printer],
  filters: [tenantFilter(), softDeleteFilter(), placed],
  seed: `insert into device (id, kind, office) values ('own', 'printer', 'acme');`,
});
const { as, asAcme } = model;

it('tells two tenants apart in memory where their filter fails for another subtype', async () => {
  const em = model.orm.em.fork();
  expect((await as('acme', () => em.findOne(Printer, 'own')))?.id).toBe('own');
  expect(await as('globex', () => em.findOne(Printer, 'own'))).toBeNull();
});

it('tells such scopes apart where their parameters differ only deep inside', () =>
  asAcme(async (em) => {
    const find = (office: string) =>
      model.filters.run({ enable: ['placed'], params: { placed: { at: { a: { b: { office } } } } } }, () =>
        em.findOne(Printer, 'own'),
      );
    expect((await find('acme'))?.id).toBe('own');
    expect(await find('elsewhere')).toBeNull();
  }));
