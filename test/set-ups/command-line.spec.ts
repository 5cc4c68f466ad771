import { readdirSync, readFileSync } from 'node:fs';
import pg from 'pg';
import ts from 'typescript';
import { useCommand } from '../doctor/use-command.js';
import { asRestrictedOwner, createDatabase, type TestDatabase } from '../support/database.js';

const command = useCommand();
const CLI = '@mikro-orm/cli/cli.js';
let database: TestDatabase;
let env: Record<string, string>;

beforeAll(async () => {
  database = await createDatabase();
  env = {
    DATABASE_URL: await asRestrictedOwner(database.clientUrl),
    MIKRO_ORM_ALLOW_GLOBAL_CLI: '1',
    NO_COLOR: '1',
  };
});
afterAll(() => database.drop());

async function sql(text: string) {
  const client = new pg.Client(database.clientUrl);
  await client.connect();
  const { rows } = await client.query({ text, rowMode: 'array' }).finally(() => client.end());
  return rows.map((row) => row.join('|'));
}

const compilerOptions = {
  target: ts.ScriptTarget.ES2023,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  useDefineForClassFields: false,
};
const compiled = (source: string) => ts.transpileModule(source, { compilerOptions }).outputText;
const succeeded = { status: 0 };

it("the docs' one config serves the seeder, a data migration, the policies, the doctor and Nest", async () => {
  const folder = 'docs/examples/one-config';
  const files = Object.fromEntries(
    readdirSync(folder).map((name) => [
      name.replace(/ts$/, 'js'),
      compiled(readFileSync(`${folder}/${name}`, 'utf8')),
    ]),
  );
  files['main.js'] = `
    import { MikroORM } from '@mikro-orm/core';
    import { NestFactory } from '@nestjs/core';
    import { GlobalFilters } from 'nestjs-mikro-orm-filters';
    import { AppModule } from './app.module.js';
    const app = await NestFactory.createApplicationContext(AppModule, { logger: ['error'] });
    const read = async ({ em } = app.get(MikroORM)) => [await em.findAll('Task'), await em.execute('select tenant_id from task')];
    console.log(JSON.stringify((await app.get(GlobalFilters).runAsTenant('acme', read)).flat().map((row) => row.tenantId ?? row.tenant_id)));
    await app.close();`;
  const run = (...args: string[]) => command(args, { files, env, program: CLI });
  const tasks = () => sql('select tenant_id, title, count(*) from task group by 1, 2 order by 1');

  expect(await run('schema:fresh', '--run', '--seed')).toMatchObject(succeeded);
  expect(await tasks()).toEqual(['acme| Plan |2', 'globex| Plan |2']);
  expect(await command([], { files, env, program: './main.js' })).toMatchObject({
    stdout: '["acme","acme","acme","acme"]\n',
  });
  expect(await run('seeder:run')).toMatchObject(succeeded);
  expect(await run('migration:up')).toMatchObject(succeeded);
  expect(await tasks()).toEqual(['acme|Plan|4', 'globex|Plan|4']);
  expect(await command(['doctor', '--json'], { files, env })).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^\[\]/),
  });
});

describe.each([
  [
    'the default provider',
    "import { MetadataProvider as Provider } from '@mikro-orm/core';",
    "{ type: 'string' }",
  ],
  [
    'reflect-metadata',
    "import { ReflectMetadataProvider as Provider } from '@mikro-orm/decorators/legacy';",
    '',
  ],
  ['ts-morph', "import { TsMorphMetadataProvider as Provider } from '@mikro-orm/reflection';", ''],
])('with %s', (_, importProvider, options) => {
  const files = {
    'memo.d.ts': 'export declare class Memo { id: string; tenantId: string }',
    'memo.js': compiled(`
      import 'reflect-metadata';
      import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
      import { GlobalFilter } from 'nestjs-mikro-orm-filters';
      @Entity() @GlobalFilter('tenant')
      export class Memo { @PrimaryKey(${options}) id!: string; @Property(${options}) tenantId!: string }`),
    'mikro-orm.config.js': `
      import { defineConfig } from '@mikro-orm/postgresql';
      import { Memo } from './memo.js';
      ${importProvider}
      export default defineConfig({
        clientUrl: process.env.DATABASE_URL, entities: [Memo], metadataProvider: Provider, metadataCache: { enabled: true },
      });`,
    'main.js': `
      import { MikroORM } from '@mikro-orm/postgresql';
      import { attachGlobalFilters, tenantFilter } from 'nestjs-mikro-orm-filters';
      import { Memo } from './memo.js';
      import config from './mikro-orm.config.js';
      const orm = await MikroORM.init(config);
      const read = () => orm.em.fork().findAll(Memo).then((memos) => memos.map(({ id }) => id), (error) => error.code);
      const unattached = await read();
      console.log(unattached, ...await attachGlobalFilters(orm, { filters: [tenantFilter()] }).runAsTenant('acme', read));
      await orm.close();`,
  };

  it('a decorated entity is refused and then filtered, on a cold, a warm and a generated cache', async () => {
    await sql(
      `create table if not exists memo as select * from (values ('own', 'acme'), ('foreign', 'globex')) as v(id, tenant_id)`,
    );
    await sql('grant select on memo to public');
    const cold = await command([], { files, env, program: './main.js' });
    const again = (program: string, ...args: string[]) => command(args, { cwd: cold.cwd, env, program });
    const filtered = { status: 0, stdout: 'NOT_ATTACHED own\n' };

    expect([cold, await again('./main.js')]).toMatchObject([filtered, filtered]);
    expect(await again(CLI, 'cache:generate')).toMatchObject(succeeded);
    expect(await again('./main.js')).toMatchObject(filtered);
  });
});
