import { RANKS } from '../model/generate-rows.js';
import type { Setting } from './generate-conditions.js';
import { generateRead } from './generate-reads.js';
import { generateWrite } from './generate-writes.js';
import { FIRST_SCOPE, type Read, type Scope, type Step } from './steps.js';

export function generateProgram(setting: Setting): Step[] {
  const { random } = setting;
  const reads: Read[] = [];
  const scopePercent = setting.hidesNothing ? random.pick([0, 0, 30]) : 30;
  const writePercent = random.pick([0, 15, 40]);

  function step(scope: Scope, depth: number): Step {
    if (depth < 2 && random.chance(scopePercent)) {
      const inner = generateScope(setting);
      return { do: 'scope', scope: inner, steps: random.times(1, 3, () => step(inner, depth + 1)) };
    }
    if (depth < 2 && random.chance(10)) {
      const rollBack = random.maybe(35, () => true);
      return { do: 'transaction', rollBack, steps: random.times(1, 3, () => step(scope, depth + 1)) };
    }
    if (scope.tenants !== 'all' && scope.tenants.length === 1 && random.chance(writePercent)) {
      return generateWrite(setting, scope);
    }
    // A read that comes again meets what it left in the identity map, the cache or its builder.
    reads.push(reads.length > 0 && random.chance(30) ? random.pick(reads) : generateRead(setting));
    return reads.at(-1)!;
  }

  return [...random.times(3, 7, () => step(FIRST_SCOPE, 0)), { do: 'flush' }];
}

function generateScope({ random, hidesNothing }: Setting): Scope {
  return {
    tenants: random.pick<Scope['tenants']>([
      ['a'],
      ['a'],
      ['a'],
      hidesNothing ? ['a'] : ['b'],
      ['a', 'b'],
      'all',
    ]),
    withDeleted: random.maybe(40, () => true),
    maxRank: random.maybe(30, () => (hidesNothing ? Math.max(...RANKS) : random.pick([1, 2]))),
  };
}
