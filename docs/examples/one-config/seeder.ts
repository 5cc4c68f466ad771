import type { EntityData, EntityManager } from '@mikro-orm/core';
import { Factory, Seeder } from '@mikro-orm/seeder';
import { getGlobalFilters } from 'nestjs-mikro-orm-filters';
import { Task } from './task.entity.js';

class TaskFactory extends Factory<Task> {
  model = Task;

  definition(): EntityData<Task> {
    return { title: ' Plan ' };
  }
}

export class DatabaseSeeder extends Seeder {
  async run(em: EntityManager): Promise<void> {
    for (const tenant of ['acme', 'globex']) {
      await getGlobalFilters(em).runAsTenant(tenant, () => new TaskFactory(em).create(2));
    }
  }
}
