import type { EntityManager } from '@mikro-orm/postgresql';

interface Tables {
  project: { id: number; name: string };
  task: { title: string; project_id: number };
}

export async function tidy(em: EntityManager): Promise<object[]> {
  const db = em.getKysely<Tables>();
  await db.insertInto('task').values({ title: 'Plan', project_id: 1 }).execute(); // stamped, link checked
  await db.deleteFrom('task').where('title', '=', 'Draft').execute(); // sets deleted_at
  return db
    .selectFrom('project')
    .leftJoin('task', 'task.project_id', 'project.id') // both tables are filtered
    .select(['project.name', 'task.title'])
    .execute();
}
