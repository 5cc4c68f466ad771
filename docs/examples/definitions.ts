import { defineFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { Plan } from './entities.js';

declare module 'nestjs-mikro-orm-filters' {
  interface GlobalFilterParams {
    ownNotes: { userId: number };
    published: Record<string, never>;
    workspace: { tenantId: string };
  }
}

export const ownNotes = defineFilter({
  name: 'ownNotes',
  params: { userId: ({ cls }) => cls.get<number>('userId') },
  when: ({ cls }) => !cls.get('isAdmin'),
  where: ({ userId }) => ({ authorId: userId }),
});

export const byShape = [
  tenantFilter({ entities: (meta) => 'tenantId' in meta.properties, except: [Plan] }),
  softDeleteFilter({ entities: (meta) => 'deletedAt' in meta.properties }),
];
