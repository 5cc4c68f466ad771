import { MikroORM } from '@mikro-orm/postgresql';
import type { INestApplication } from '@nestjs/common';
import request from 'supertest';
import { createApp } from '../../docs/examples/sign-in/app.js';
import { createDatabase, type TestDatabase } from '../support/database.js';

let database: TestDatabase;
let app: INestApplication;
const organisations: Record<string, string> = {};
const credentials = (name: string) => ({ email: `first@${name}.example`, password: `${name}'s password` });
const client = () => request.agent(app.getHttpServer());

beforeAll(async () => {
  database = await createDatabase();
  app = await createApp(database.clientUrl, 'a secret for tests');
  await app.listen(0, '127.0.0.1');
  await app.get(MikroORM).schema.create();
  for (const name of ['acme', 'globex']) {
    const { body } = await client()
      .post('/sign-up')
      .send({ name, ...credentials(name) })
      .expect(201);
    organisations[name] = body.org;
  }
});

afterAll(async () => {
  await app.close();
  await database.drop();
});

const signIns = {
  token: async (name: string) => {
    const { body } = await client().post('/token').send(credentials(name)).expect(201);
    return client().auth(body.token, { type: 'bearer' });
  },
  session: async (name: string) => {
    const browser = client();
    await browser.post('/session').send(credentials(name)).expect(201);
    return browser;
  },
};

describe.each(['token', 'session'] as const)('with a %s', (way) => {
  const signIn = signIns[way];

  it.each(['acme', 'globex'])('the first user of %s sees its users only', async (name) => {
    const { body } = await (await signIn(name)).get('/colleagues').expect(200);

    expect(body).toMatchObject([{ email: credentials(name).email, organisation: organisations[name] }]);
  });

  it('a change to `request.user` is saved', async () => {
    const acme = await signIn('acme');
    await acme.patch('/me').send({ nickname: way }).expect(200);

    expect((await acme.get('/colleagues')).body).toMatchObject([{ nickname: way }]);
  });

  it('a wrong password or an unknown address lets nobody in', async () => {
    await client()
      .post(`/${way}`)
      .send({ ...credentials('acme'), password: 'wrong' })
      .expect(401);
    await client().post(`/${way}`).send(credentials('initech')).expect(401);
    await client().get('/colleagues').expect(401);
  });
});

it('a public route shows the one organisation that it names', async () => {
  await client()
    .get(`/organisations/${organisations.globex}`)
    .expect(200, { id: organisations.globex, name: 'globex' });
  await client().get('/organisations/nonsense').expect(400);
});
