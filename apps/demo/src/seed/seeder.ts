import { EntityManager } from '@mikro-orm/postgresql';
import { Injectable } from '@nestjs/common';
import { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { Account } from '../auth/account.entity.js';
import { hashPassword } from '../auth/passwords.js';
import { Organisation } from '../organisations/organisation.entity.js';
import { Project } from '../projects/project.entity.js';
import { Comment } from '../tasks/comment.entity.js';
import { Tag } from '../tasks/tag.entity.js';
import { Task } from '../tasks/task.entity.js';
import { builtInTags, SAMPLE_PASSWORD, type SampleOrganisation, sampleOrganisations } from './sample-data.js';

@Injectable()
export class Seeder {
  constructor(
    private readonly em: EntityManager,
    private readonly filters: GlobalFilters,
  ) {}

  /** Adds the built-in tags and the sample organisations that are missing, and leaves the others as they are. */
  async seed(): Promise<void> {
    await this.filters.runAcrossTenants('seed the built-in tags', async () => {
      const existing = await this.em.find(Tag, { organisation: null });
      const missing = builtInTags.filter((name) => !existing.some((tag) => tag.name === name));
      for (const name of missing) this.em.create(Tag, { name, organisation: null });
      await this.em.flush();
    });

    for (const sample of sampleOrganisations) {
      // Outside a request there is no token, so the block names its tenant.
      await this.filters.runAsTenant(sample.id, async () => {
        if (await this.em.findOne(Organisation, sample.id)) return;
        await this.create(sample);
        await this.em.flush();
      });
    }
  }

  private async create(sample: SampleOrganisation): Promise<void> {
    const { em } = this;
    em.create(Organisation, { id: sample.id, name: sample.name });
    // Nothing below names the organisation: each row is stamped with the block's tenant.
    const allTags = sample.tags.map((name) => em.create(Tag, { name }));

    const accounts = new Map<string, Account>();
    for (const role of sample.roles) {
      const email = `${role}@${sample.id}.example`;
      const passwordHash = await hashPassword(SAMPLE_PASSWORD);
      accounts.set(role, em.create(Account, { role, email, passwordHash }));
    }

    for (const { tasks, ...projectFields } of sample.projects) {
      const project = em.create(Project, projectFields);
      for (const { author: role, tags = [], comments = [], ...taskFields } of tasks) {
        const author = accounts.get(role);
        if (!author) throw new Error(`The sample organisation ${sample.id} has no ${role}.`);

        const task = em.create(Task, { ...taskFields, project, author });
        task.tags.set(allTags.filter((tag) => tags.includes(tag.name)));
        for (const comment of comments) em.create(Comment, { ...comment, task, author });
      }
    }
  }
}
