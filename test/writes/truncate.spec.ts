import { City, Country, Holiday, useOffices } from './offices.js';

const { asAcme, sql, expectRefusal } = useOffices();

describe('a truncate', () => {
  it("is refused where its cascade reaches a tenant's table, over any number of shared ones", async () => {
    await expectRefusal('UNSAFE_WRITE', () => asAcme((em) => em.qb(City).truncate().execute()));
    await expectRefusal('UNSAFE_WRITE', () => asAcme((em) => em.qb(Country).truncate().execute()));
  });

  it('empties a shared table that no tenant points at', async () => {
    await asAcme((em) => em.qb(Holiday).truncate().execute());
    expect(await sql('select id from holiday')).toEqual([]);
  });
});
