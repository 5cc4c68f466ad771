import { Basket, Line, POLICIES, useBaskets } from './baskets.js';

describe.each(POLICIES)('destroy, %s', (_policies, configure) => {
  const { asAcme, inspect, trash, remaining, everything } = useBaskets({}, { configure });

  it("takes the tenant's live and deleted rows, with their cascade", async () => {
    await asAcme(async (em) => {
      await em.findAll(Basket, { populate: ['lines'] });
      await em.nativeDelete(Basket, 'b');
      expect(await trash().destroy(Basket, {}, { em })).toBe(2);
      await em.flush();
      expect(await em.findOne(Line, 'a.line')).toBeNull();
    });
    expect(await remaining()).toEqual(['g', 'g.line', 'g.wrapping']);
  });

  it('takes only the rows that match', async () => {
    await asAcme(async (em) => {
      expect(await trash().destroy(Basket, 'g', { em })).toBe(0);
      expect(await trash().destroy(Line, { basket: 'a' }, { em })).toBe(1);
    });
    expect(await remaining()).toEqual(['a', 'b', 'b.line', 'b.wrapping', 'g', 'g.line', 'g.wrapping']);
  });

  it.each([
    [
      'a relation without a cascade',
      `insert into receipt (id, tenant_id, line_id) values ('r', 'acme', 'a.line')`,
    ],
    ["another tenant's child", `update wrapping set tenant_id = 'globex'`],
  ])('is refused by %s', async (_obstacle, sql) => {
    await inspect(sql);
    const before = await everything();
    await expect(asAcme((em) => trash().destroy(Basket, 'a', { em }))).rejects.toMatchObject({
      code: 'CONFLICT',
    });
    expect(await everything()).toEqual(before);
  });

  it('needs a condition and a tenant', async () => {
    await expect(asAcme(() => trash().destroy(Basket, undefined as never))).rejects.toMatchObject({
      code: 'INVALID_CONDITION',
    });
    const em = await asAcme((fork) => Promise.resolve(fork));
    await expect(trash().destroy(Basket, {}, { em })).rejects.toMatchObject({ name: 'GlobalFilterError' });
    expect(await remaining()).toHaveLength(9);
  });
});
