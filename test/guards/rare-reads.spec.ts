import { Collection } from '@mikro-orm/core';
import { Entity, ManyToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import {
  defineFilter,
  GlobalFilter,
  softDeleteFilter,
  tenantFilter,
  WithoutGlobalFilter,
} from 'nestjs-mikro-orm-filters';
import { ids, itemIds } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach } from '../models/seeds.js';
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

@Entity()
@GlobalFilter('listed')
class Genre extends TenantRow {}

@Entity()
class Film extends TenantRow {
  @ManyToMany(() => Genre) genres = new Collection<Genre>(this);
}

@Entity({ discriminatorColumn: 'kind', abstract: true })
abstract class Form extends TenantRow {}

@Entity()
class OwnForm extends Form {}

@Entity({ abstract: true })
@WithoutGlobalFilter('tenant')
abstract class SharedForm extends Form {}

@Entity()
class TaxForm extends SharedForm {}

const listed = defineFilter({ name: 'listed', onRelations: false, where: { name: { $ne: 'UNLISTED' } } });
const placed = defineFilter({
  name: 'placed',
  enabled: false,
  params: { at: { a: { b: { office: '' } } } },
  where: ({ at }, { property }) => ({ [property]: property === 'office' ? at.a.b.office : undefined }),
});
const model = useModel({
  entities: [Device, Sensor, Printer, Genre, Film, Form, OwnForm, SharedForm, TaxForm],
  filters: [tenantFilter(), softDeleteFilter(), listed, placed],
  seed: `${oneOfEach('genre')} ${oneOfEach('film')} ${oneOfEach('form', { kind: `'own_form'` })}
    insert into form (id, tenant_id, kind) values ('tax', '-', 'tax_form');
    insert into device (id, kind, office) values ('own', 'printer', 'acme');
    insert into genre (id, tenant_id, name) values ('unlisted', 'acme', 'UNLISTED');
    insert into film_genres values ('own', 'own'), ('own', 'unlisted'), ('own', 'foreign');`,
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

describe("a filter that holds only at the root, on a many-to-many's target", () => {
  it('hides no link', () =>
    asAcme(async (em) => {
      const film = await em.findOneOrFail(Film, 'own', { populate: ['genres:ref'], strategy: 'joined' });
      expect(itemIds(film.genres)).toEqual(['own', 'unlisted']);
    }));

  it('holds for the row that an upsert meets', async () => {
    const rename = (id: string) => asAcme((em) => em.upsert(Genre, { id, name: 'X' }));
    await rename('own');
    await expect(rename('unlisted')).rejects.toMatchObject({ code: 'CONFLICT' });
  });

  it('hides a row that came by a link from a later lookup', () =>
    asAcme(async (em) => {
      await em.findOneOrFail(Film, 'own', { populate: ['genres'] });
      expect((await em.findOne(Genre, 'own'))?.id).toBe('own');
      expect(await em.findOne(Genre, 'unlisted')).toBeNull();
    }));
});

it('keeps an abstract subtype that drops one of two filters from the rows of its siblings', async () => {
  expect(ids(await asAcme((em) => em.findAll(SharedForm)))).toEqual(['tax']);
  expect(ids(await asAcme((em) => em.findAll(Form)))).toEqual(['own', 'tax']);
});
