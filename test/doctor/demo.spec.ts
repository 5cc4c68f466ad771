import { diagnose, GlobalFilters } from 'nestjs-mikro-orm-filters';
import { useDemo } from '../demo/support.js';

const demo = useDemo();

it('finds nothing wrong with the migrated and seeded demo', async () => {
  expect(await diagnose(demo.app.get(GlobalFilters))).toEqual([]);
});
