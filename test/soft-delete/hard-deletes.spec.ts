import { Cascade, Collection, IsolationLevel, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { useHazardLog } from '../owners/support.js';
import { kysely, POLICIES, type Work } from './baskets.js';
import { useTrash } from './use-trash.js';

const LOOSE = { createForeignKeyConstraint: false };

@Entity({ abstract: true })
abstract class Row {
  @PrimaryKey({ type: 'string' }) id!: string;
}

@Entity({ abstract: true })
@GlobalFilter('tenant')
abstract class Owned extends Row {
  @Property({ type: 'string' }) tenantId!: string;
}

@Entity()
class Site extends Owned {}

@Entity()
class Topic extends Owned {}

@Entity()
class Page extends Owned {
  @ManyToOne(() => Site, { deleteRule: 'cascade' }) site!: Site;
  @OneToMany(() => Block, 'page', { cascade: [Cascade.ALL] }) blocks = new Collection<Block>(this);
  @ManyToMany({ entity: () => Topic, pivotTable: 'filing', discriminator: 'item', owner: true }) topics =
    new Collection<Topic>(this);
}

/** Goes with its page. */
@Entity()
@GlobalFilter('tenant', { through: 'page' })
class Block extends Row {
  @ManyToOne(() => Page, LOOSE) page!: Rel<Page>;
}

/** Nothing cascades to these two. */
@Entity()
@GlobalFilter('tenant', { through: 'page' })
class Visit extends Row {
  @ManyToOne(() => Page, LOOSE) page!: Page;
}

@Entity()
@GlobalFilter('tenant', { through: 'subject' })
class Vote extends Row {
  @ManyToOne(() => [Page, Topic]) subject!: Page | Topic;
}

@Entity()
@GlobalFilter('tenant', { through: 'page' })
@GlobalFilter('softDelete')
class Draft extends Row {
  @ManyToOne(() => Page, { ...LOOSE, deleteRule: 'cascade' }) page!: Page;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date | null;
}

const SEED = `(values ('a', 'acme'), ('g', 'globex')) as seed (id, tenant)`;
const VISIT = `insert into visit (id, page_id) values ('visit', 'a')`;
const VOTE = `insert into vote (id, subject_type, subject_id) values ('vote', 'page', 'a')`;

describe.each(POLICIES)('a hard delete under keys without a constraint, %s', (_policies, configure) => {
  const { asAcme, inspect, idsIn, dump } = useTrash({
    entities: [Site, Topic, Page, Block, Visit, Vote, Draft],
    configure,
    seed: `
      insert into site (id, tenant_id) select id, tenant from ${SEED};
      insert into topic (id, tenant_id) select id, tenant from ${SEED};
      insert into page (id, tenant_id, site_id) select id, tenant, id from ${SEED};
      insert into block (id, page_id) select id || '.block', id from ${SEED};
      insert into filing (item_type, item_id, topic_id) select 'page', id, id from ${SEED};
      insert into vote (id, subject_type, subject_id) values ('on topic', 'topic', 'a');`,
  });
  const everything = () => dump('site', 'page', 'block', 'visit', 'vote', 'filing');
  const load = (em: EntityManager) => em.findOneOrFail(Page, 'a', { populate: ['blocks', 'topics'] });

  describe.each<[string, Work]>([
    ['em.remove', (em) => em.remove(em.getReference(Page, 'a')).flush()],
    ['em.remove with loaded children', async (em) => em.remove(await load(em)).flush()],
    ['nativeDelete', (em) => em.nativeDelete(Page, {})],
    ['a builder', (em) => em.qb(Page).delete().execute()],
    ['Kysely', (em) => kysely(em).deleteFrom('page').returning('id').execute()],
    ['a cascade in the database', (em) => em.nativeDelete(Site, {})],
  ])('by %s', (_path, remove) => {
    it('takes the children that cascade, and the links', async () => {
      await asAcme(remove);
      expect(await idsIn('page', 'block', 'vote')).toEqual(['g', 'g.block', 'on topic']);
      expect(await inspect('select item_id from filing')).toEqual(['g']);
    });

    it.each([VISIT, VOTE])('is refused after %s', async (sql) => {
      await inspect(sql);
      const before = await everything();
      await asAcme(async (em) => {
        await em.begin();
        await expect(remove(em)).rejects.toMatchObject({ code: 'CONFLICT' });
        em.clear();
        await em.commit();
      });
      expect(await everything()).toEqual(before);
    });
  });

  it.each([Page, Site])('works in a flush that removes the children too', async (parent) => {
    await inspect(VISIT);
    await inspect(VOTE);
    await asAcme(async (em) => {
      const rows = [
        await em.findOneOrFail<Row>(parent, 'a'),
        await em.findOneOrFail(Visit, 'visit'),
        await em.findOneOrFail(Vote, 'vote'),
      ];
      await em.remove(rows).flush();
    });
    expect(await idsIn('page', 'block', 'visit', 'vote')).toEqual(['g', 'g.block', 'on topic']);
  });

  it('works in a flush that removes the children of either target of a polymorphic key', async () => {
    await asAcme(async (em) =>
      em.remove([await em.findOneOrFail(Topic, 'a'), await em.findOneOrFail(Vote, 'on topic')]).flush(),
    );
    expect(await idsIn('topic', 'vote')).toEqual(['g']);
  });

  it('is refused where a flush removes only some of the children', async () => {
    await inspect(`${VISIT}, ('stays', 'a')`);
    await expect(
      asAcme((em) => em.remove([em.getReference(Site, 'a'), em.getReference(Visit, 'visit')]).flush()),
    ).rejects.toMatchObject({ code: 'CONFLICT' });
    expect(await idsIn('visit')).toEqual(['stays', 'visit']);
  });

  describe('in a transaction', () => {
    const hazards = useHazardLog();
    const inTransaction = (isolationLevel: IsolationLevel, work: Work) =>
      asAcme((em) => em.transactional(work, { isolationLevel }));

    it('is not logged under `read committed`, or where it deletes no such parent', async () => {
      await inTransaction(IsolationLevel.REPEATABLE_READ, (em) => em.nativeDelete(Page, 'g'));
      await inTransaction(IsolationLevel.READ_COMMITTED, (em) => em.nativeDelete(Page, 'a'));
      expect([await idsIn('page'), hazards]).toEqual([['g'], []]);
    });

    it.each([IsolationLevel.REPEATABLE_READ, IsolationLevel.SERIALIZABLE])(
      'is logged under `%s`, where it misses a newer child',
      async (level) => {
        await inTransaction(level, async (em) => {
          await em.count(Page);
          await inspect(VISIT);
          await em.nativeDelete(Site, 'a');
        });
        expect([await idsIn('page', 'visit'), hazards]).toEqual([
          ['g', 'visit'],
          [expect.stringContaining(`Hazard at a hard delete of Site: Under \`${level}\``)],
        ]);
      },
    );
  });

  it('takes a soft-deletable child only once it is deleted', async () => {
    await inspect(`insert into draft (id, page_id) values ('a', 'a'), ('g', 'g')`);
    await expect(asAcme((em) => em.nativeDelete(Page, {}))).rejects.toMatchObject({ code: 'CONFLICT' });
    await asAcme((em) => em.remove([em.getReference(Page, 'a'), em.getReference(Draft, 'a')]).flush());
    expect(await idsIn('page', 'draft')).toEqual(['g', 'g']);
  });

  it('works in a flush that moves the children', async () => {
    await inspect(VOTE);
    await asAcme(async (em) => {
      (await em.findOneOrFail(Vote, 'vote')).subject = await em.findOneOrFail(Topic, 'a');
      await em.remove(await load(em)).flush();
    });
    expect(await idsIn('page', 'vote')).toEqual(['g', 'on topic', 'vote']);
  });
});
