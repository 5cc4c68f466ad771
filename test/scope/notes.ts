import { Collection } from '@mikro-orm/core';
import { Entity, Filter, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { ClsServiceManager, type ClsStore } from 'nestjs-cls';
import {
  activeFilter,
  defineFilter,
  GlobalFilter,
  softDeleteFilter,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import { ids, useOrm } from './use-orm.js';

@Entity()
@GlobalFilter('tenant', 'softDelete')
export class Folder {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) tenantId!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt!: Date | null;
  @OneToMany(() => Note, 'folder') notes = new Collection<Note>(this);
}

@Entity()
@GlobalFilter('tenant', 'softDelete', 'active', 'ownNotes', 'titled', 'listed')
@Filter({ name: 'inFolder', cond: ({ id }: { id?: number }) => ({ folder: id }) })
export class Note {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) tenantId!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt!: Date | null;
  @Property({ type: 'boolean' }) isActive!: boolean;
  @Property({ type: 'integer' }) author!: number;
  @Property({ type: 'text' }) title!: string;
  @ManyToOne(() => Folder) folder!: Folder;
}

@Entity()
@GlobalFilter('tenant')
@Filter({ name: 'approved', cond: { approved: true }, default: true })
export class Review {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'integer' }) tenantId!: number;
  @Property({ type: 'boolean' }) approved!: boolean;
}

/** Has no filter, and a row for every note. */
@Entity()
export class Bookmark {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Note) note!: Note;
}

export const [LIVE, DELETED, INACTIVE, COLLEAGUES, FOREIGN, FOREIGN_DELETED] = [1, 2, 3, 4, 5, 6];

const seed = `
  insert into folder (id, tenant_id, deleted_at) values (1, 'acme', null), (2, 'acme', now()), (3, 'globex', null);
  insert into note (id, tenant_id, deleted_at, is_active, author, title, folder_id) values
    (${LIVE},            'acme',   null,  true,  1, 'plan',  1),
    (${DELETED},         'acme',   now(), true,  1, 'plan',  1),
    (${INACTIVE},        'acme',   null,  false, 1, 'draft', 1),
    (${COLLEAGUES},      'acme',   null,  true,  2, 'memo',  2),
    (${FOREIGN},         'globex', null,  true,  1, 'plan',  3),
    (${FOREIGN_DELETED}, 'globex', now(), true,  1, 'plan',  3);
  insert into bookmark (id, note_id) select id, id from note;
  insert into review (id, tenant_id, approved) values (1, 0, true), (2, 0, false), (3, 7, true);
`;

export const cls = ClsServiceManager.getClsService();

/** Runs `work` in a new CLS context that holds `store`, as a request does. The tenant is `org`, by default acme. */
export function inRequest<T>(work: () => T | Promise<T>, store: Record<string, unknown> = {}): Promise<T> {
  return cls.runWith({ org: 'acme', userId: 1, ...store } as ClsStore, async () => work());
}

export function useNotes() {
  const app = useOrm({
    config: { entities: [Folder, Note, Review, Bookmark] },
    seed,
    filters: [
      tenantFilter({ resolve: ({ cls }) => cls.get('org') }),
      softDeleteFilter(),
      activeFilter(),
      defineFilter({
        name: 'ownNotes',
        enabled: false,
        params: { userId: ({ cls }) => cls.get<number>('userId') },
        when: ({ cls }) => !cls.get('isAdmin'),
        where: ({ userId }) => ({ author: userId }),
      }),
      defineFilter({
        name: 'titled',
        enabled: false,
        params: { title: 'plan', author: 1 },
        where: ({ title, author }) => ({ title, author }),
      }),
      defineFilter({
        name: 'listed',
        enabled: false,
        params: { titles: ['plan'] },
        where: ({ titles }) => ({ title: { $in: titles } }),
      }),
    ],
  });

  const visible = async (filters?: boolean | string[] | Record<string, boolean | object>) =>
    ids(await app.orm.em.fork().find(Note, {}, { filters }));

  return { app, visible };
}
