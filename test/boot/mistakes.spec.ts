import {
  activeFilter,
  defineFilter,
  GlobalFilter,
  GlobalFilterError,
  softDeleteFilter,
  tenantFilter,
  WithoutGlobalFilter,
} from 'nestjs-mikro-orm-filters';
import { attempt } from '../scope/use-orm.js';
import { declareEntities, type Decorator } from './entities.js';
import { type Filters, useBoot } from './use-boot.js';

const { boot } = useBoot();

interface Mistake {
  mistake: string;
  code: string;
  /** What the message must hold: the entity, the filter and the fix. */
  mentions: (string | RegExp)[];
  task?: () => Decorator[];
  comment?: () => Decorator[];
  filters?: () => Filters;
}

const tenantAnd = (definition: Parameters<typeof defineFilter>[0]) => () => [
  tenantFilter(),
  defineFilter(definition),
];

const mistakes: Mistake[] = [
  {
    mistake: 'an unknown name',
    task: () => [GlobalFilter('tenant', 'softdelete')],
    code: 'UNKNOWN_FILTER',
    mentions: ['Task', 'softdelete', 'softDelete'],
  },
  {
    mistake: 'opting out of an unknown name',
    task: () => [GlobalFilter('tenant'), WithoutGlobalFilter('softdelete')],
    code: 'UNKNOWN_FILTER',
    mentions: ['Task', 'softdelete', 'softDelete'],
  },
  {
    mistake: 'two definitions of one name',
    filters: () => [tenantFilter(), softDeleteFilter(), activeFilter({ name: 'softDelete' })],
    code: 'DUPLICATE_FILTER',
    mentions: ['softDelete', /name/],
  },
  {
    mistake: 'an inline filter with the name of a definition',
    task: () => [GlobalFilter('tenant'), GlobalFilter({ name: 'softDelete', where: { published: true } })],
    code: 'DUPLICATE_FILTER',
    mentions: ['Task', 'softDelete', /name/],
  },
  {
    mistake: 'a missing default property',
    comment: () => [GlobalFilter('tenant')],
    code: 'MISSING_PROPERTY',
    mentions: ['Comment', 'tenant', 'tenantId', 'property', 'through'],
  },
  {
    mistake: 'a misspelt property option',
    task: () => [GlobalFilter('tenant', { property: 'orgg' })],
    code: 'MISSING_PROPERTY',
    mentions: ['Task', 'tenant', 'orgg', 'property'],
  },
  {
    mistake: 'a missing property on an entity chosen by the definition',
    filters: () => [tenantFilter(), softDeleteFilter({ entities: () => true })],
    code: 'MISSING_PROPERTY',
    mentions: ['Comment', 'softDelete', 'deletedAt'],
  },
  {
    mistake: 'a condition on a missing property',
    task: () => [GlobalFilter('tenant'), GlobalFilter({ name: 'visible', where: { publishd: true } })],
    code: 'MISSING_PROPERTY',
    mentions: ['Task', 'visible', 'publishd'],
  },
  {
    mistake: 'through a missing relation',
    comment: () => [GlobalFilter('tenant', { through: 'tsak' })],
    code: 'MISSING_PROPERTY',
    mentions: ['Comment', 'tenant', 'tsak'],
  },
  {
    mistake: 'through a scalar',
    task: () => [GlobalFilter('tenant', { through: 'org' })],
    code: 'INVALID_CONFIGURATION',
    mentions: ['Task', 'tenant', 'org', /to-one/],
  },
  {
    mistake: 'through an entity without the filter',
    comment: () => [GlobalFilter('softDelete', { through: 'task' })],
    code: 'INVALID_CONFIGURATION',
    mentions: ['Comment', 'softDelete', 'Task'],
  },
  {
    mistake: 'both through and property',
    comment: () => [GlobalFilter('tenant', { through: 'task', property: 'id' })],
    code: 'INVALID_CONFIGURATION',
    mentions: ['@GlobalFilter', 'through', 'property'],
  },
  {
    mistake: 'a through cycle',
    task: () => [GlobalFilter('tenant', { through: 'parent' })],
    code: 'THROUGH_CYCLE',
    mentions: ['Task', 'tenant', 'through'],
  },
  {
    mistake: 'a tenant property with neither decorator',
    task: () => [GlobalFilter('softDelete')],
    code: 'UNDECLARED_ENTITY',
    mentions: ['Task', 'tenantId', "@GlobalFilter('tenant')", "@WithoutGlobalFilter('tenant')"],
  },
  {
    mistake: 'a renamed tenant property with neither decorator',
    task: () => [],
    filters: () => [tenantFilter({ name: 'company', property: 'org' })],
    code: 'UNDECLARED_ENTITY',
    mentions: ['Task', 'org', "@GlobalFilter('company')"],
  },
  {
    mistake: 'both decorators for one filter on one class',
    task: () => [GlobalFilter('tenant'), WithoutGlobalFilter('tenant')],
    code: 'DUPLICATE_FILTER',
    mentions: ['Task', 'tenant'],
  },
  {
    mistake: 'a protected filter that skips relations',
    filters: tenantAnd({ name: 'secret', where: { published: true }, protected: true, onRelations: false }),
    code: 'INVALID_CONFIGURATION',
    mentions: ['secret', 'protected', 'onRelations'],
  },
  {
    mistake: 'a definition without a name',
    filters: tenantAnd({ name: '', where: { published: true } }),
    code: 'INVALID_CONFIGURATION',
    mentions: ['name'],
  },
  {
    mistake: 'a definition without a condition',
    filters: tenantAnd({ name: 'secret' } as never),
    code: 'INVALID_CONFIGURATION',
    mentions: ['secret', 'where'],
  },
  {
    mistake: 'a factory that was not called',
    filters: () => [tenantFilter(), softDeleteFilter as never],
    code: 'INVALID_CONFIGURATION',
    mentions: [/filter/i],
  },
];

it.each(mistakes)(
  '$mistake stops the boot with $code',
  async ({ task, comment, filters, code, mentions }) => {
    const booting = attempt(() => {
      const { entities } = declareEntities({
        task: task?.() ?? [GlobalFilter('tenant')],
        comment: comment?.(),
      });
      return boot(entities, filters?.() ?? [tenantFilter(), softDeleteFilter()]);
    });

    await expect(booting).rejects.toBeInstanceOf(GlobalFilterError);
    await expect(booting).rejects.toMatchObject({ code });
    for (const text of mentions) await expect(booting).rejects.toThrow(text);
  },
);
