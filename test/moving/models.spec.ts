import { Collection, type Opt, PrimaryKeyProp } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { useModel } from '../models/use-model.js';
import { CONFLICT, idsOf, SETUPS, TO_GLOBEX } from './support.js';

describe.each(SETUPS)('moveToTenant, %s', (_, configure) => {
  describe('where the tenant is a relation', () => {
    @Entity()
    class Org {
      @PrimaryKey({ type: 'integer' }) id!: number;
    }

    @Entity()
    @GlobalFilter('tenant')
    class Site {
      @PrimaryKey({ type: 'text' }) id!: string;
      @ManyToOne(() => Org, { deleteRule: 'cascade' }) org!: Opt<Org>;
    }

    const app = useModel({
      entities: [Org, Site],
      filters: [tenantFilter({ property: 'org' })],
      seed: `insert into org values (0), (1); insert into site values ('moves', 1), ('stays', 1)`,
      configure,
    });
    const move = (to: string | number, options = {}) =>
      app.filters.moveToTenant(Site, 'moves', { from: '1', to, reason: 'sold', ...options });

    it('sets the key and the loaded reference', () =>
      app.as(1, async (em) => {
        const site = await em.findOneOrFail(Site, 'moves');
        await move(0, { em });
        await em.flush();

        expect(site.org.id).toBe(0);
        expect(await app.inspect(idsOf('0', ['site'], 'org_id'))).toEqual(['moves']);
      }));

    it.each([
      [7, 'CONFLICT'],
      [1, 'INVALID_PARAMETER'],
      ['acme', 'INVALID_TENANT'],
    ])('refuses the tenant %s with %s', (to, code) => expect(move(to)).rejects.toMatchObject({ code }));
  });

  describe('where keys hold the tenant', () => {
    @Entity({ abstract: true })
    @GlobalFilter('tenant')
    abstract class Keyed {
      [PrimaryKeyProp]?: ['tenantId', 'id'];
      @PrimaryKey({ type: 'text' }) tenantId!: Opt<string>;
      @PrimaryKey({ type: 'text' }) id!: string;
    }

    @Entity()
    class Board extends Keyed {}

    @Entity()
    class Card extends Keyed {
      @ManyToOne(() => Board, {
        joinColumns: ['tenant_id', 'board_id'],
        deleteRule: 'cascade',
        updateRule: 'no action',
      })
      board!: Board;
      @ManyToMany(() => Card) related = new Collection<Card>(this);
    }

    @Entity()
    @GlobalFilter('tenant', { through: 'card' })
    class Vote {
      @PrimaryKey({ type: 'text' }) id!: string;
      @ManyToOne(() => Card, { updateRule: 'cascade' }) card!: Card;
    }

    const app = useModel({
      entities: [Board, Card, Vote],
      filters: [tenantFilter()],
      seed: `insert into board (tenant_id, id) values ('acme', 'b'), ('acme', 'stays'), ('initech', 'b');
        insert into card (tenant_id, id, board_id) values ('acme', 'c1', 'b'), ('acme', 'c2', 'b'),
          ('acme', 'left', 'stays'), ('initech', 'c1', 'b');
        insert into card_related values ('acme', 'c1', 'acme', 'c2');
        insert into vote (id, card_tenant_id, card_id) values ('own', 'acme', 'c1'), ('foreign', 'initech', 'c1')`,
      configure,
    });
    const move = (options = {}) => app.filters.moveToTenant(Board, { id: 'b' }, { ...TO_GLOBEX, ...options });

    it("changes both ends of each key, and not another tenant's rows with the same ids", async () => {
      expect(await move()).toBe(1);

      expect(await app.inspect(idsOf('globex', ['board', 'card']))).toEqual(['b', 'c1', 'c2']);
      expect(await app.inspect(idsOf('initech', ['board', 'card']))).toEqual(['b', 'c1']);
      expect(await app.inspect(idsOf('globex', ['vote'], 'card_tenant_id'))).toEqual(['own']);
      expect(await app.inspect('select t::text from card_related t')).toEqual(['(globex,c1,globex,c2)']);
    });

    it('no longer finds the loaded row by its old key', () =>
      app.asAcme(async (em) => {
        await em.findOneOrFail(Board, ['acme', 'b']);
        await move({ em });
        await em.flush();
        expect(await em.findOne(Board, ['acme', 'b'])).toBeNull();
      }));

    it('refuses a key that is taken', () => expect(move({ to: 'initech' })).rejects.toMatchObject(CONFLICT));

    it('refuses a link to a row that stays', async () => {
      await app.inspect(`insert into card_related values ('acme', 'left', 'acme', 'c2')`);
      await expect(move()).rejects.toMatchObject(CONFLICT);
    });
  });

  describe.each([
    [
      'single-table',
      { discriminatorColumn: 'kind' },
      `insert into vehicle (id, tenant_id, depot_id, kind) values ('car', 'acme', 'depot', 'vehicle'),
        ('truck', 'acme', 'depot', 'truck'), ('spare', 'acme', null, 'truck')`,
      'vehicle',
    ],
    [
      'table-per-type',
      { inheritance: 'tpt' },
      `insert into vehicle (id, tenant_id, depot_id) values ('car', 'acme', 'depot'), ('truck', 'acme', 'depot'),
        ('spare', 'acme', null); insert into truck (id) values ('truck'), ('spare')`,
      'truck',
    ],
  ] as const)('under %s inheritance', (_, mapping, vehicles, truckTable) => {
    @Entity({ abstract: true })
    @GlobalFilter('tenant')
    abstract class Owned {
      @PrimaryKey({ type: 'text' }) id!: string;
      @Property({ type: 'text' }) tenantId!: Opt<string>;
    }

    @Entity()
    class Depot extends Owned {}

    @Entity(mapping)
    class Vehicle extends Owned {
      @ManyToOne(() => Depot, { nullable: true, deleteRule: 'cascade' }) depot?: Depot;
    }

    @Entity()
    class Truck extends Vehicle {
      @ManyToOne(() => Depot, { nullable: true }) target?: Depot;
    }

    @Entity()
    class Load extends Owned {
      @ManyToOne(() => Truck, { deleteRule: 'cascade' }) truck!: Truck;
    }

    const app = useModel({
      entities: [Depot, Vehicle, Truck, Load],
      filters: [tenantFilter()],
      seed: `insert into depot values ('depot', 'acme'), ('other', 'acme'); ${vehicles};
        insert into load (id, tenant_id, truck_id) values ('load', 'acme', 'truck'), ('spare-load', 'acme', 'spare')`,
      configure,
    });
    const arrived = () => app.inspect(idsOf('globex', ['depot', 'vehicle', 'load']));

    it('follows the cascades of every subtype', async () => {
      await app.filters.moveToTenant(Depot, 'depot', TO_GLOBEX);
      expect(await arrived()).toEqual(['car', 'depot', 'load', 'truck']);
    });

    it('takes only the rows of the subtype that it is given', async () => {
      await app.inspect('update vehicle set depot_id = null');
      expect(await app.filters.moveToTenant(Truck, {}, TO_GLOBEX)).toBe(2);
      expect(await arrived()).toEqual(['load', 'spare', 'spare-load', 'truck']);
    });

    it.each([
      ['truck', 'other'],
      ['spare', 'depot'],
    ])("refuses a subtype's link from %s to %s", async (id, target) => {
      await app.inspect(`update ${truckTable} set target_id = '${target}' where id = '${id}'`);
      await expect(app.filters.moveToTenant(Depot, 'depot', TO_GLOBEX)).rejects.toMatchObject(CONFLICT);
      expect(await arrived()).toEqual([]);
    });
  });

  describe('with two levels', () => {
    @Entity()
    @GlobalFilter('tenant')
    class Workspace {
      @PrimaryKey({ type: 'text' }) id!: string;
      @Property({ type: 'text' }) tenantId!: Opt<string>;
    }

    @Entity()
    @GlobalFilter('tenant', 'workspace')
    class Page {
      @PrimaryKey({ type: 'text' }) id!: string;
      @Property({ type: 'text' }) tenantId!: Opt<string>;
      @ManyToOne(() => Workspace, { deleteRule: 'cascade' }) workspace!: Opt<Workspace>;
      @ManyToOne(() => Page, { nullable: true, deleteRule: 'cascade' }) parent?: Page;
    }

    const lifted: string[] = [];
    const app = useModel({
      entities: [Workspace, Page],
      filters: [tenantFilter(), tenantFilter({ name: 'workspace', property: 'workspace', within: 'tenant' })],
      seed: `insert into workspace (id, tenant_id) values ('a1', 'acme'), ('a2', 'acme'), ('g1', 'globex');
        insert into page (id, tenant_id, workspace_id, parent_id) values ('top', 'acme', 'a1', null),
          ('sub', 'acme', 'a1', 'top'), ('other', 'acme', 'a1', null)`,
      configure,
      onBypass: ({ filter }) => void lifted.push(filter),
    });
    beforeEach(() => void (lifted.length = 0));

    const pages = () => app.inspect(`select concat_ws(' ', id, tenant_id, workspace_id) from page`);
    const UNMOVED = ['other acme a1', 'sub acme a1', 'top acme a1'];
    const moveTo = (to: string) =>
      app.filters.moveToTenant(Page, 'top', { from: 'a1', to, reason: 'tidied', filter: 'workspace' });

    it('moves between workspaces, and lifts only that level', async () => {
      expect(await app.asAcme(() => moveTo('a2'))).toBe(1);
      expect(await pages()).toEqual(['other acme a1', 'sub acme a2', 'top acme a2']);
      expect(lifted).toEqual(['workspace']);
    });

    it("does not reach another organisation's rows, and needs an organisation", async () => {
      expect(await app.as('globex', () => moveTo('g1'))).toBe(0);
      await expect(moveTo('a2')).rejects.toMatchObject({ code: 'MISSING_TENANT' });
      expect(await pages()).toEqual(UNMOVED);
    });

    it("refuses another organisation's workspace as it does a missing one", async () => {
      for (const to of ['g1', 'missing']) {
        await expect(app.asAcme(() => moveTo(to))).rejects.toThrow('The Page does not fit into that tenant.');
      }
      await expect(app.filters.runAcrossTenants('test', () => moveTo('g1'))).rejects.toMatchObject(CONFLICT);
      expect(await pages()).toEqual(UNMOVED);
    });

    it('moves a workspace to another organisation with its pages', async () => {
      await app.filters.moveToTenant(Workspace, 'a1', TO_GLOBEX);
      expect(await pages()).toEqual(['other globex a1', 'sub globex a1', 'top globex a1']);
      expect(lifted).toEqual(['tenant', 'workspace']);
    });

    it('does not take a page out of the organisation of its workspace', () =>
      expect(app.filters.moveToTenant(Page, 'top', TO_GLOBEX)).rejects.toMatchObject(CONFLICT));
  });
});
