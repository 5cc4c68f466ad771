import { type EntityName, type Opt, raw, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { Owned, ownAndForeign } from './tracker.js';
import { useWrites, type Work } from './use-writes.js';

@Entity()
class Label extends Owned {}

/** Shared by all tenants, except for its subtype. */
@Entity({ discriminatorColumn: 'type' })
class Template {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string', nullable: true }) name?: string;
}

@Entity()
@GlobalFilter('tenant')
class CustomTemplate extends Template {
  @Property({ type: 'string', nullable: true }) tenantId?: Opt<string>;
  @ManyToOne(() => Label, { nullable: true }) label?: Rel<Label>;
}

/** The same, with a table for each type. */
@Entity({ inheritance: 'tpt' })
class Font {
  @PrimaryKey({ type: 'string', default: 'copy' }) id!: string;
  @Property({ type: 'string', nullable: true }) name?: string;
}

@Entity()
@GlobalFilter('tenant')
class CustomFont extends Font {
  @Property({ type: 'string' }) tenantId!: Opt<string>;
}

@Entity()
class Letter extends Owned {
  @ManyToOne(() => Template, { nullable: true }) template?: Rel<Template>;
  @ManyToOne(() => Font, { nullable: true }) font?: Rel<Font>;
}

const { asAcme, acrossTenants, sql, expectRefusal, expectOnlyOwn } = useWrites({
  entities: [Label, Template, CustomTemplate, Font, CustomFont, Letter],
  filters: [tenantFilter()],
  seed: `${ownAndForeign('label', 'letter')}
    insert into template (id, type, tenant_id) values ('shared', 'template', null),
      ('own', 'custom_template', 'acme'), ('foreign', 'custom_template', 'globex');
    insert into font (id) values ('shared'), ('own'), ('foreign');
    insert into custom_font (id, tenant_id) values ('own', 'acme'), ('foreign', 'globex');`,
});

describe.each([
  ['template', Template as EntityName<Font>],
  ['font', Font],
])('a link to a %s, of which only a subtype has a tenant', (relation, Root) => {
  describe.each([
    ['on', asAcme],
    ['off', acrossTenants],
  ])('with the filter %s', (_state, run) => {
    it.each<[string, (id: string) => Work]>([
      ['an insert', (id) => (em) => em.insert(Letter, { tenantId: 'acme', [relation]: id })],
      ['a flush', (id) => (em) => em.create(Letter, { tenantId: 'acme', [relation]: id })],
      ['an update', (id) => (em) => em.nativeUpdate(Letter, 'own', { [relation]: id })],
      [
        'a flush after loading it',
        (id) => async (em) => {
          await em.findAll(Root);
          em.create(Letter, { tenantId: 'acme', [relation]: id });
        },
      ],
    ])('reaches shared and own rows only, in %s', async (_name, write) => {
      await expectOnlyOwn(write, run);
      await run(write('shared'));
      expect(await sql(`select tenant_id from letter where ${relation}_id = 'shared'`)).toEqual(['acme']);
    });
  });
});

describe('a write through the shared supertype', () => {
  const Any = Template as EntityName;
  const custom = { type: 'custom_template' };

  it("stamps and checks the subtype's rows of a mixed batch", async () => {
    const insert =
      (label: string): Work =>
      (em) =>
        em.insertMany(Any, [
          { id: 'new 1', type: 'template' },
          { id: 'new 2', ...custom, label },
        ]);
    await expectOnlyOwn(insert);
    expect(await sql(`select id, tenant_id from template where id like 'new%'`)).toEqual([
      'new 1 null',
      'new 2 acme',
    ]);
  });

  it('checks a key of the subtype that only the database knows', () =>
    expectOnlyOwn(
      (id) => (em) =>
        em
          .qb(Any)
          .insert({ id: 'new', ...custom, tenant_id: 'acme', label_id: raw('?', [id]) })
          .execute(),
    ));

  it('cannot copy rows of the subtype into another tenant', async () => {
    const copy = (tenant: string) =>
      asAcme((em) => {
        const values = ['new', custom.type, tenant].map((value) => raw('?', [value]));
        const source = em.qb(Label).select(values).where({ id: 'own' });
        return em
          .qb(Any)
          .insertFrom(source, { columns: ['id', 'type', 'tenant_id'] })
          .execute();
      });
    await expectRefusal('TENANT_MISMATCH', () => copy('globex'));
    await copy('acme');
    expect(await sql(`select tenant_id from template where id = 'new'`)).toEqual(['acme']);
  });

  it("cannot move the subtype's rows to another tenant", async () => {
    const move: Work = (em) => em.nativeUpdate(Any, 'own', { tenant_id: 'globex' });
    await expectRefusal('TENANT_MISMATCH', () => asAcme(move));
    await expectRefusal('TENANT_MISMATCH', () => acrossTenants(move));
  });

  it("cannot point the subtype's rows at another tenant's", async () => {
    const link =
      (id: string): Work =>
      (em) =>
        em.nativeUpdate(Any, 'own', { label_id: id });
    await expectOnlyOwn(link);
    await expectOnlyOwn((id) => link(id === 'own' ? 'other' : id), acrossTenants);
  });

  it('changes shared and own rows only, in a batched flush', () =>
    expectOnlyOwn((id) => (em) => {
      em.getReference(Template, 'shared').name = 'changed';
      em.getReference(Template, id).name = 'changed';
    }));
});

it('lets one flush change a shared row and an own row of one table', async () => {
  await asAcme(async (em) => {
    const templates = await em.findAll(Template, { orderBy: { id: 'asc' } });
    templates.forEach((template) => (template.name = 'changed'));
  });
  expect(await sql(`select id from template where name = 'changed'`)).toEqual(['own', 'shared']);
});

it('clones a row of a shared table-per-type root whose subtype has the tenant', async () => {
  await expect(asAcme((em) => em.clone(Font, { id: 'foreign' }))).rejects.toThrow();
  expect(await sql(`select id from font`)).toEqual(['foreign', 'own', 'shared']);
  await asAcme((em) => em.clone(Font, { id: 'shared' }));
  expect(await sql(`select id from font`)).toEqual(['copy', 'foreign', 'own', 'shared']);
});
