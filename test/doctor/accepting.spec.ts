import type { Acceptance } from 'nestjs-mikro-orm-filters';
import { entities } from './tracker.js';
import { summarise, useDoctor } from './use-doctor.js';

const { after } = useDoctor(entities);
const TWO = 'create unique index by_name on tag (name); create unique index by_name_2 on tag (name)';
const intended: Acceptance = { code: 'UNIQUE_IGNORES_TENANT', table: 'tag', reason: 'one list for all' };

it("leaves out all of a table's findings with the code", async () => {
  expect(await after(TWO, [intended])).toEqual([]);
});

it('leaves out only the finding with that whole name', async () => {
  expect(await after(TWO, [{ ...intended, name: 'by_name' }])).toMatchObject([
    { problem: expect.stringContaining('by_name_2') },
  ]);
});

it.each([{ code: 'NULLABLE_TENANT' }, { table: 'task' }, { name: 'by_nam' }] as const)(
  'reports an acceptance that matches nothing: %j',
  async (change) => {
    const findings = await after(TWO, [{ ...intended, ...change }]);

    expect(summarise(findings)).toEqual([
      'error tag UNIQUE_IGNORES_TENANT',
      'error tag UNIQUE_IGNORES_TENANT',
      expect.stringMatching(/^warning \w+ UNUSED_ACCEPTANCE$/),
    ]);
    expect(findings[2].problem).toContain(intended.reason);
  },
);

it.each([
  [{ ...intended, reason: ' ' }, 'needs a reason'],
  [{ ...intended, name: '' }, 'needs a name'],
  [{ ...intended, index: 'by_name' }, "unknown key 'index'"],
  [null, 'needs a code'],
])('refuses %j', async (entry, message) => {
  await expect(after('', [entry as Acceptance])).rejects.toThrow(message);
});
