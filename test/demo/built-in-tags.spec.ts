import { EntityManager } from '@mikro-orm/postgresql';
import { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { Tag } from '../../apps/demo/src/tasks/tag.entity.js';
import { at, useClients } from './clients.js';

const { demo, dump, member, outsider } = useClients();
const bug = async () => (await member.tags()).find(({ name }) => name === 'bug')!;

it("go on every organisation's tasks, and show none of them to another", async () => {
  const { id } = await bug();
  const tasks = [await member.newTask({ tags: [id] }), await outsider.newTask({ tags: [id] })];

  for (const [index, client] of [member, outsider].entries()) {
    expect(await client.read(at('/tasks/:id', tasks[index]))).toMatchObject({ tags: [{ id, name: 'bug' }] });
    expect(await client.read(`/tasks?filters=tags.name==bug`)).toMatchObject({
      items: [{ id: tasks[index].id }],
    });
  }

  await member.send('patch', at('/tasks/:id', tasks[0]), { tags: [] }).expect(200);
  expect(await member.read(at('/tasks/:id', tasks[0]))).toMatchObject({ tags: [] });
  expect(await outsider.read(at('/tasks/:id', tasks[1]))).toMatchObject({ tags: [{ id }] });
});

it('cannot be changed or deleted by an organisation, even with hand-written SQL', async () => {
  const [{ id }, before] = [await bug(), await dump()];

  await demo.app.get(GlobalFilters).runAsTenant('acme', async () => {
    const em = demo.app.get(EntityManager);
    await em.nativeUpdate(Tag, id, { name: 'ours' });
    await em.nativeDelete(Tag, id);
    await em.execute('delete from tag where id = ?', [id]);
  });

  expect(await dump()).toEqual(before);
});
