import { MikroORM } from '@mikro-orm/postgresql';
import { attachGlobalFilters, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { ormConfig } from './readme/mikro-orm.config.js';
import { Task } from './readme/task.entity.js';

const orm = await MikroORM.init(ormConfig);
const filters = attachGlobalFilters(orm, { filters: [tenantFilter(), softDeleteFilter()], strict: true });

console.log(await filters.runAsTenant('acme', () => orm.em.count(Task)));
await orm.close();
