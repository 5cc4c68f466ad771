import { defineEntity, type EntityManager, p, raw } from '@mikro-orm/postgresql';

export const Contact = defineEntity({
  name: 'Contact',
  properties: {
    id: p.integer().primary(),
    tenantId: p.text(),
    name: p.text(),
    data: p.json<{ ref: string }>(),
    lowerName: p.text().nullable().generated('(lower(name)) stored'),
    dataRef: p.text().nullable().generated(`(data ->> 'ref') stored`),
  },
  indexes: [{ properties: ['tenantId', 'lowerName'] }, { properties: ['tenantId', 'dataRef'] }],
});

export function search(em: EntityManager, text: string) {
  const byName = em.qb(Contact).where({ lowerName: raw('lower(?)', [text]) });
  const byRef = em.qb(Contact).where({ dataRef: text });
  const byPrefix = em.qb(Contact).where('name ~>=~ ? and name ~<~ ?', [text, `${text}\u{10ffff}`]);
  const byStart = em.qb(Contact).where('starts_with(name, ?)', [text]);
  return { byName, byRef, byPrefix, byStart };
}
