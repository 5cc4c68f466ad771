import { setTimeout } from 'node:timers/promises';
import { CacheModule } from '@nestjs/cache-manager';
import { UseGuards, UseInterceptors } from '@nestjs/common';
import type { FilterContext } from 'nestjs-mikro-orm-filters';
import { TenantCacheInterceptor } from 'nestjs-mikro-orm-filters/cache';
import { Folder, Note, titles, titlesOf } from '../nest/support/notes.js';
import { useServer } from '../owners/support.js';

const server = useServer();
const [LIVE, INACTIVE] = [['acme live'], ['acme inactive']];
let asked: unknown[];

/** Bob sees the inactive notes, and everyone else the active ones. */
async function active({ request }: FilterContext) {
  const name = request?.user?.name;
  asked.push(name);
  await setTimeout(name === 'bob' ? 5 : 20);
  return name !== 'bob';
}

const signIn = {
  canActivate(context: any) {
    const request = context.switchToHttp().getRequest();
    request.user = { ...request.user, name: request.headers['x-user'] };
    return true;
  },
};

async function serve(routes: Parameters<typeof server.serve>[0]['routes']) {
  asked = [];
  await server.serve({ routes, imports: [CacheModule.register({ isGlobal: true })] });
  server.filters.defaults.enable('active');
  server.filters.defaults.setParams('active', { active });
}

const get = (path: string, user: string) => server.get(path, 'acme', { headers: { 'x-user': user } });

describe('an async parameter in a request', () => {
  it('is asked once, and only where a query needs it', async () => {
    const twice = async () => [await titles(server.em), await titles(server.em)];
    const folders = () => server.em.count(Folder);
    await serve({ twice: [twice, UseGuards(signIn)], folders: [folders, UseGuards(signIn)] });

    expect([await get('twice', 'bob'), await get('folders', 'ann')]).toEqual([[INACTIVE, INACTIVE], 1]);
    expect(asked).toEqual(['bob']);
  });

  it('is asked again after a guard has signed the user in', async () => {
    let early: unknown;
    const reading = { canActivate: async () => !!(early = await server.em.findOne(Note, 1)) };
    const work = async () => [await server.em.findOne(Note, 1), await titles(server.em)];
    await serve({ work: [work, UseGuards(reading, signIn)] });

    expect(await get('work', 'bob')).toEqual([null, INACTIVE]);
    expect([early, asked]).toEqual([expect.any(Note), [undefined, 'bob']]);
  });

  it('gives concurrent requests their own answers and cached results', async () => {
    const cached = async () => titlesOf(await server.em.findAll(Note, { cache: 60_000 }));
    await serve({ cached: [cached, UseGuards(signIn)] });
    const users = ['ann', 'bob', 'ann', 'bob', 'bob', 'ann'];

    for (let round = 0; round < 2; round++) {
      const answers = await Promise.all(users.map((user) => get('cached', user)));
      expect(answers).toEqual(users.map((user) => (user === 'bob' ? INACTIVE : LIVE)));
    }
    expect(asked).toHaveLength(2 * users.length);
  });

  it('is part of the key of TenantCacheInterceptor', async () => {
    let calls = 0;
    const list = () => (calls++, titles(server.em));
    await serve({ list: [list, UseGuards(signIn), UseInterceptors(TenantCacheInterceptor)] });
    const answers = [];
    for (const user of ['ann', 'bob', 'cy', 'bob']) answers.push(await get('list', user));

    expect([answers, calls]).toEqual([[LIVE, INACTIVE, LIVE, INACTIVE], 2]);
    expect(asked).toHaveLength(4);
  });

  it('is not asked by TenantCacheInterceptor for a request that is not cached', async () => {
    class Never extends TenantCacheInterceptor {
      protected override trackBy = () => undefined;
    }
    await serve({ folders: [() => server.em.count(Folder), UseInterceptors(Never)] });

    expect([await get('folders', 'ann'), asked]).toEqual([1, []]);
  });
});
