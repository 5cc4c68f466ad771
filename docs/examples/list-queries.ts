import { defineQuery } from 'nestjs-mikro-orm-filters/query';
import { Comment } from './entities.js';

export const commentQuery = defineQuery(Comment, {
  fields: {
    id: { operators: { near: ([id]) => ({ id: { $gte: Number(id) - 5, $lte: Number(id) + 5 } }) } },
    author: { path: 'note.authorId', convert: (text) => text.replace(/^user-/, '') },
    published: { type: 'boolean', filter: ([yes]) => ({ draft: !yes }) },
    readiness: { sort: (direction) => ({ draft: direction, id: 'desc' }) },
  },
});
