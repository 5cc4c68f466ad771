import { defineEntity, p } from '@mikro-orm/postgresql';
import { softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { STRATEGIES, useModel } from '../models/use-model.js';

const owned = { id: p.text().primary(), tenantId: p.text(), deletedAt: p.datetime().nullable() };
const Project = defineEntity({ name: 'Project', properties: owned });
const Task: any = defineEntity({
  name: 'Task',
  properties: { ...owned, project: () => p.manyToOne(Project), twin: () => p.manyToOne(Task).nullable() },
});
const entities = [Project, Task];

const { asAcme } = useModel({
  entities,
  filters: [tenantFilter({ entities }), softDeleteFilter({ entities })],
  seed: `insert into project values ('live', 'acme', null), ('deleted', 'acme', now());
    insert into task (id, tenant_id, project_id, twin_id) values
      ('a', 'acme', 'live', 'b'), ('b', 'acme', 'deleted', 'a')`,
});

it.each(STRATEGIES)(
  'hides only hidden rows on a path that leads back to its root, under %s',
  async (strategy) => {
    const projectOf = (id: string) =>
      asAcme(async (em) => {
        const [task] = await em.find<any>(
          Task,
          { id },
          { populate: ['twin.twin.project'] as never, strategy },
        );
        return task.project;
      });

    expect(await projectOf('a')).toMatchObject({ id: 'live' });
    expect(await projectOf('b')).toBeNull();
  },
);
