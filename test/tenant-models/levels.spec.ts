import type { Opt, Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, Property } from '@mikro-orm/decorators/legacy';
import { type EntityManager, MikroORM } from '@mikro-orm/postgresql';
import {
  attachGlobalFilters,
  diagnose,
  GlobalFilter,
  softDeleteFilter,
  SoftDeletes,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import { assertTenantIsolation } from 'nestjs-mikro-orm-filters/testing';
import { tenantsOf } from '../../libs/bullmq/src/job-scope.js';
import { ids } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { kyselyOf } from '../kysely/use-kysely.js';
import { useModel } from '../models/use-model.js';
import { POLICIES, refusal } from './shop.js';

@Entity()
class Member extends TenantRow {}

@Entity()
@GlobalFilter('workspace')
class Board extends TenantRow {
  @Property({ type: 'string' }) workspaceId!: Opt<string>;
  @ManyToOne(() => Member, { nullable: true }) owner?: Rel<Member>;
  @ManyToOne(() => Board, { nullable: true }) parent?: Rel<Board>;
}

const entities = [Member, Board];
const workspace = (within: string) =>
  tenantFilter({ name: 'workspace', property: 'workspaceId', within, severalTenants: true });
const INNER = { filter: 'workspace' };

describe.each(POLICIES)('two levels %s', (_, configure) => {
  const model = useModel({
    entities,
    // The inner level comes first, so that nothing can rely on the order.
    filters: [workspace('tenant'), tenantFilter({ severalTenants: true }), softDeleteFilter()],
    configure,
    seed: `insert into member (id, tenant_id) values ('acme', 'acme'), ('globex', 'globex');
      insert into board (id, tenant_id, workspace_id) values
        ('acme red', 'acme', 'red'), ('acme blue', 'acme', 'blue'), ('globex red', 'globex', 'red')`,
  });
  const { asAcme, inspect } = model;
  const boards = async () => ids(await model.orm.em.fork().findAll(Board));
  const inRed = <T>(work: (em: EntityManager) => Promise<T>) =>
    asAcme(() => model.filters.runAsTenant('red', () => work(model.orm.em.fork()), INNER));
  const noTenant = (filter: string) => ({ ...refusal('MISSING_TENANT'), filter });

  it('reads by both', async () => {
    expect(await inRed(boards)).toEqual(['acme red']);
    expect(ids(await inRed((em) => kyselyOf(em).selectFrom('board').select('id').execute()))).toEqual([
      'acme red',
    ]);
    expect(await inRed(() => Promise.resolve(model.filters.tenantId))).toBe('acme');
  });

  it('leaves the inner level without a tenant in runAsTenant', async () => {
    expect(ids(await asAcme((em) => em.findAll(Member)))).toEqual(['acme']);
    await expect(asAcme(boards)).rejects.toMatchObject(noTenant('workspace'));
    await expect(inRed(() => model.as('globex', boards))).rejects.toMatchObject(noTenant('workspace'));
    await expect(model.filters.runAcrossTenants('test', () => asAcme(boards))).rejects.toMatchObject(
      noTenant('workspace'),
    );
    await expect(asAcme((em) => em.insert(Board, { id: 'new', workspaceId: 'red' }))).rejects.toMatchObject(
      noTenant('workspace'),
    );
  });

  it('needs the outer level too', () =>
    expect(model.filters.runAsTenant('red', boards, INNER)).rejects.toMatchObject(noTenant('tenant')));

  it('lifts both in runAcrossTenants', async () => {
    expect(await inRed(() => model.filters.runAcrossTenants('test', boards))).toHaveLength(3);
  });

  it('takes a list at either level', async () => {
    const { filters } = model;
    expect(await asAcme(() => filters.runAsTenants(['red', 'blue'], boards, INNER))).toEqual([
      'acme blue',
      'acme red',
    ]);
    expect(
      await filters.runAsTenants(['acme', 'globex'], () => filters.runAsTenant('red', boards, INNER)),
    ).toEqual(['acme red', 'globex red']);
  });

  it('stamps both, and writes inside both', async () => {
    await inRed(async (em) => {
      await em.persist(em.create(Board, { id: 'new', owner: 'acme', parent: 'acme red' })).flush();
      expect(await em.nativeDelete(Board, {})).toBe(2);
      expect(await new SoftDeletes(model.filters).restore(Board, 'new', { em })).toBe(1);
    });
    expect(await inspect(`select tenant_id || workspace_id from board where id = 'new'`)).toEqual([
      'acmered',
    ]);
    expect(await inspect('select id from board where deleted_at is not null')).toEqual(['acme red']);
  });

  it.each([
    [{ parent: 'acme blue' }, 'NOT_FOUND'],
    [{ parent: 'globex red' }, 'NOT_FOUND'],
    [{ owner: 'globex' }, 'NOT_FOUND'],
    [{ workspaceId: 'blue' }, 'TENANT_MISMATCH'],
    [{ id: 'acme blue' }, 'CONFLICT'],
  ])('refuses to write %j', (data, code) =>
    expect(inRed((em) => em.upsert(Board, { id: 'acme red', name: 'new', ...data }))).rejects.toMatchObject(
      refusal(code),
    ),
  );

  it('carries both in a captured scope', async () => {
    const captured = await inRed(() => Promise.resolve(model.filters.capture()));
    expect(captured).toEqual({
      version: 2,
      tenantId: 'acme',
      filters: {},
      tenants: { workspace: 'red' },
      entities: {},
    });
    expect(await model.as('globex', () => model.filters.resume(captured, boards))).toEqual(['acme red']);
  });

  it('still writes and opens version 1, without an inner tenant', async () => {
    const stored = { version: 1, tenantId: 'acme', filters: {} };
    expect(await model.filters.runAsTenant('acme', () => model.filters.capture())).toEqual(stored);
    expect(ids(await model.filters.resume(stored, () => model.orm.em.findAll(Member)))).toEqual(['acme']);
    await expect(inRed(() => model.filters.resume(stored, boards))).rejects.toMatchObject(
      noTenant('workspace'),
    );
  });

  it("tells jobs' tenants apart by both", async () => {
    const { filters } = model;
    const key = () =>
      Promise.resolve(tenantsOf({ globalFilters: JSON.stringify({ default: filters.capture() }) }));
    const keys = [
      await asAcme(key),
      await inRed(key),
      await asAcme(() => filters.runAsTenant('blue', key, INNER)),
      await filters.runAsTenants(['acme'], key),
      await filters.runAsTenants(['acme', 'red'], key),
      await filters.runAsTenants([], key),
    ];
    expect(keys[0]).toBe('["acme"]');
    expect(new Set([...keys, undefined]).size).toBe(7);
    expect(await filters.runAsTenants(['red', 'acme', 'red'], key)).toBe(keys[4]);
  });

  it('is judged at each level by the doctor and assertTenantIsolation', async () => {
    const { filters } = model;
    const crossings = async () =>
      (await diagnose(filters)).filter(({ code }) => code === 'CROSS_TENANT_LINK');
    expect(await crossings()).toEqual([]);
    await inspect(`update board set parent_id = 'acme blue' where id = 'acme red'`);
    expect(await crossings()).toHaveLength(1);

    expect(await assertTenantIsolation(filters)).toEqual({ judged: ['Board', 'Member'], unjudged: [] });
    await expect(
      filters.run({ disable: ['workspace'] }, () => assertTenantIsolation(filters)),
    ).rejects.toThrow('Board: tenant "blue" can read');
  });

  it.each([
    [{ filter: 'softDelete' }, 'INVALID_PARAMETER'],
    [{ filter: 'team' }, 'UNKNOWN_FILTER'],
    [{ name: 'workspace' }, 'INVALID_PARAMETER'],
    ['workspace', 'INVALID_PARAMETER'],
    [null, 'INVALID_PARAMETER'],
  ])('refuses the options %j', (options, code) =>
    expect(model.filters.runAsTenant('red', boards, options as never)).rejects.toMatchObject(refusal(code)),
  );
});

it.each([
  ['team', 'Unknown filter "team"'],
  ['softDelete', 'must name a tenant filter'],
  ['workspace', 'circle'],
])('stops the boot for a level within %s', (within, message) => {
  const orm = new MikroORM({ dbName: 'unused', entities });
  const filters = [tenantFilter(), workspace(within), softDeleteFilter()];
  expect(() => attachGlobalFilters(orm, { filters })).toThrow(message);
});
