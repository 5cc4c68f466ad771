import type { EntityManager } from '@mikro-orm/core';
import { Seeder } from '@mikro-orm/seeder';
import { getGlobalFilters } from 'nestjs-mikro-orm-filters';
import { Account, Task } from '../entities.js';
import { hashPassword } from '../passwords.js';

export class DatabaseSeeder extends Seeder {
  async run(em: EntityManager): Promise<void> {
    for (const org of ['acme', 'globex']) {
      await getGlobalFilters(em).runAsTenant(org, async () => {
        em.create(Account, { email: `ann@${org}.example`, passwordHash: await hashPassword('tutorial') });
        em.create(Task, { title: `Report on ${org}` });
        em.create(Task, { title: `Found ${org}`, done: true });
        await em.flush();
      });
    }
  }
}
