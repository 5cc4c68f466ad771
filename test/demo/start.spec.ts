import { exec } from 'node:child_process';
import { promisify } from 'node:util';
import { readSettings, StartError } from '../../apps/demo/src/settings.js';
import { tour } from '../../apps/demo/src/tour.js';
import { query, start, useDemo } from './support.js';

const demo = useDemo();

it('prints commands that work as pasted', async () => {
  const commands = tour(demo.url)
    .split('\n')
    .filter((line) => line.includes('curl'));
  const { stdout } = await promisify(exec)(commands.join('\n'), { env: { PATH: process.env.PATH } });
  const [acme, globex, withDeleted, admin, report, created, trash, counts] = stdout.split('\n');

  expect(acme).toContain('Redesign the home page');
  expect(acme).not.toMatch(/Fix the checkout|Add a guest book|Review agency contract/);
  expect(globex).toContain('Fix the checkout');
  expect(globex).not.toContain('Redesign the home page');
  expect(withDeleted).toContain('Add a guest book');
  expect(admin).toContain('Review agency contract');
  expect(JSON.parse(report)).toEqual({ acme: 3, globex: 2 });
  expect(JSON.parse(created)).toMatchObject({ name: 'Intranet' });
  expect(trash).toContain('Add a guest book');
  expect(JSON.parse(counts)).toMatchObject([{ name: 'Website', tasks: 2 }]);
});

it('changes no row when it starts again on the same database', async () => {
  const tables = ['organisation', 'account', 'project', 'task', 'comment', 'tag', 'task_tags'];
  const dump = () =>
    Promise.all(tables.map((table) => query(demo.superuserUrl, `select * from "${table}" t order by t`)));
  const before = await dump();

  await (await start(demo.databaseUrl)).close();

  expect(before).not.toContainEqual([]);
  expect(await dump()).toEqual(before);
});

it('refuses to serve as a role that policies do not apply to', async () => {
  await expect(start(demo.superuserUrl)).rejects.toThrow('It is a superuser');
});

it('says what to do when the port is taken', async () => {
  const { port } = new URL(demo.url);
  const second = start(demo.databaseUrl, Number(port));

  await expect(second).rejects.toBeInstanceOf(StartError);
  await expect(second).rejects.toThrow(new RegExp(`Port ${port} .* already in use.* set PORT`));
});

describe('settings', () => {
  const DATABASE_URL = 'postgresql://localhost/demo';

  it('default to loopback, also for an empty HOST', () => {
    const expected = { databaseUrl: DATABASE_URL, host: '127.0.0.1', port: 3000 };

    expect(readSettings({ DATABASE_URL })).toEqual(expected);
    expect(readSettings({ DATABASE_URL, HOST: '', PORT: '' })).toEqual(expected);
  });

  it('take HOST and PORT', () => {
    expect(readSettings({ DATABASE_URL, HOST: '::1', PORT: '0' })).toMatchObject({ host: '::1', port: 0 });
  });

  it.each(['http', '-1', '65536', '80.5'])('refuse PORT=%s', (PORT) => {
    expect(() => readSettings({ DATABASE_URL, PORT })).toThrow('PORT must be a number');
  });

  it('need a database', () => {
    expect(() => readSettings({})).toThrow('Set DATABASE_URL');
  });
});
