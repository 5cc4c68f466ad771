import { EntitySchema, MikroORM } from '@mikro-orm/postgresql';
import { attachGlobalFilters, tenantFilter } from 'nestjs-mikro-orm-filters';
import { HOOKS } from '../../libs/filters/src/mikro-orm/hooks.js';

const Note = new EntitySchema({
  name: 'Note',
  properties: { id: { type: 'number', primary: true }, tenantId: { type: 'string' } },
});

const start = () => new MikroORM({ entities: [Note], dbName: 'never_connected' });
const attach = (orm) => attachGlobalFilters(orm, { filters: [tenantFilter({ entities: [Note] })] });

const members = Object.values<any>(HOOKS)
  .filter(({ sample }) => sample)
  .flatMap((hooks) =>
    Object.keys({ ...hooks.replaces, ...hooks.calls }).map((member) => [hooks.object, member, hooks.sample]),
  );

/** Hides a member on an object for the length of the work. */
function without(target, member, work) {
  const own = Object.getOwnPropertyDescriptor(target, member);
  Object.defineProperty(target, member, { value: undefined, configurable: true });
  try {
    work();
  } finally {
    if (own) {
      Object.defineProperty(target, member, own);
    } else {
      delete target[member];
    }
  }
}

describe('the boot, on a MikroORM that has changed', () => {
  it('passes while every member is there', () => {
    expect(members.length).toBeGreaterThan(100);
    expect(attach(start()).isEnabled('tenant')).toBe(true);
  });

  it.each(members)('fails without %s.%s, and names it', (object, member, sample) => {
    const orm = start();
    without(sample(orm), member, () => {
      expect(() => attach(orm)).toThrow(`has no method ${object}.${member}, so filters would not hold`);
    });
  });

  it('fails where a builder has all its methods, and writes its joins another way', () => {
    const orm = start();
    const helper = HOOKS.builderHelper.sample!(orm as never) as any;
    const { processJoins } = helper;
    helper.processJoins = () => undefined;
    try {
      expect(() => attach(orm)).toThrow('builds SQL in a way that this library does not know');
    } finally {
      helper.processJoins = processJoins;
    }
  });
});
