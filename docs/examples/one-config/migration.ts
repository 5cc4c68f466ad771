import { Migration } from '@mikro-orm/migrations';
import { getGlobalFilters } from 'nestjs-mikro-orm-filters';
import { Task } from './task.entity.js';

export class TrimTitles extends Migration {
  override async up(): Promise<void> {
    const em = this.getEntityManager();
    await getGlobalFilters(em).runAcrossTenants('trim titles', async () => {
      for (const task of await em.findAll(Task)) task.title = task.title.trim();
      await em.flush();
    });
  }
}
