import type { Role } from '../auth/account.entity.js';
import type { TaskStatus } from '../tasks/task.entity.js';

/** The password of every sample account. Each is named `<role>@<organisation>.example`. */
export const SAMPLE_PASSWORD = 'demo-password';

export interface SampleTask {
  name: string;
  author: Role;
  status?: TaskStatus;
  isPrivate?: boolean;
  deletedAt?: Date;
  tags?: string[];
  comments?: { body: string; deletedAt?: Date }[];
}

export interface SampleOrganisation {
  id: string;
  name: string;
  roles: Role[];
  tags: string[];
  projects: { name: string; isActive?: boolean; tasks: SampleTask[] }[];
}

const deletedAt = new Date('2025-01-15T09:00:00Z');

export const builtInTags = ['bug', 'question'];

export const sampleOrganisations: SampleOrganisation[] = [
  {
    id: 'acme',
    name: 'Acme',
    roles: ['admin', 'member'],
    tags: ['design', 'urgent'],
    projects: [
      {
        name: 'Website',
        tasks: [
          {
            name: 'Redesign the home page',
            author: 'member',
            status: 'doing',
            tags: ['design', 'urgent'],
            comments: [
              { body: 'The first draft is ready.' },
              { body: 'Posted on the wrong task.', deletedAt },
            ],
          },
          { name: 'Prepare interview questions', author: 'member', isPrivate: true },
          { name: 'Review agency contract', author: 'admin', isPrivate: true },
          { name: 'Add a guest book', author: 'member', deletedAt },
        ],
      },
      { name: 'Print catalogue', isActive: false, tasks: [] },
    ],
  },
  {
    id: 'globex',
    name: 'Globex',
    roles: ['admin', 'member'],
    tags: ['billing', 'urgent'],
    projects: [
      {
        name: 'Website',
        tasks: [
          {
            name: 'Fix the checkout',
            author: 'member',
            tags: ['billing', 'urgent'],
            comments: [{ body: 'Only card payments fail.' }],
          },
          { name: 'Renew the certificate', author: 'admin', status: 'done' },
          { name: 'Accept cheques', author: 'admin', deletedAt },
        ],
      },
    ],
  },
  { id: 'platform', name: 'Platform operations', roles: ['operator'], tags: [], projects: [] },
];
