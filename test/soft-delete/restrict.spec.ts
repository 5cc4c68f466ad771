import { Basket, DELETES, FAMILY, Line, POLICIES, Receipt, useBaskets } from './baskets.js';

const seed = `insert into receipt (id, tenant_id, line_id) values ('receipt', 'acme', 'a.line'), ('other', 'globex', 'g.line');`;

describe.each(POLICIES)('restrict: true, %s', (_policies, configure) => {
  const { asAcme, deleted, everything } = useBaskets({ restrict: true }, { seed, configure });

  it.each(DELETES)('refuses %s while a live row uses a row of the cascade', async (_path, remove) => {
    const before = await everything();
    await expect(asAcme(remove)).rejects.toMatchObject({ code: 'CONFLICT', entity: 'Line' });
    await asAcme(async (em) => {
      await em.begin();
      await expect(remove(em)).rejects.toMatchObject({ code: 'CONFLICT' });
      em.clear();
      await em.commit();
    });
    expect(await everything()).toEqual(before);

    await asAcme((em) => em.nativeDelete(Receipt, {}));
    await asAcme(remove);
    expect(await deleted()).toEqual([...FAMILY, 'receipt']);
  });

  it('lets one flush remove a row and those that use it', async () => {
    await asAcme(async (em) =>
      em.remove([await em.findOneOrFail(Basket, 'a'), await em.findOneOrFail(Receipt, 'receipt')]).flush(),
    );
    expect(await deleted()).toEqual([...FAMILY, 'receipt']);
  });

  it('lets one flush remove a row and move those that use it', async () => {
    await asAcme(async (em) => {
      (await em.findOneOrFail(Receipt, 'receipt')).line = em.getReference(Line, 'b.line');
      await em.remove(em.getReference(Basket, 'a')).flush();
    });
    expect(await deleted()).toEqual(FAMILY);
  });
});

describe('by default', () => {
  const { asAcme, deleted } = useBaskets({}, { seed });

  it('a restricting relation does not stop a delete', async () => {
    await asAcme((em) => em.nativeDelete(Basket, 'a'));
    expect(await deleted()).toEqual(FAMILY);
  });
});
