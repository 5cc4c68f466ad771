import { Collection, type Ref } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { EntityRepository, type EntityManager } from '@mikro-orm/postgresql';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import pg from 'pg';
import { createDatabase } from '../../support/database.js';

/** One folder, shared by all tenants, that holds every note. */
@Entity()
export class Folder {
  @PrimaryKey({ type: 'integer' })
  id!: number;

  @OneToMany(() => Note, (note) => note.folder, { orderBy: { id: 'asc' } })
  notes = new Collection<Note>(this);
}

export class NoteRepository extends EntityRepository<Note> {
  async titlesByBuilder() {
    return titlesOf(await this.createQueryBuilder().orderBy({ id: 'asc' }).getResultList());
  }
}

@Entity({ repository: () => NoteRepository })
@GlobalFilter('tenant', 'softDelete', 'active')
export class Note {
  @PrimaryKey({ type: 'integer' })
  id!: number;

  @Property({ type: 'text' })
  tenantId!: string;

  @Property({ type: 'text' })
  title!: string;

  @Property({ type: 'boolean' })
  isActive!: boolean;

  @Property({ type: 'datetime', nullable: true })
  deletedAt!: Date | null;

  @ManyToOne(() => Folder, { ref: true })
  folder!: Ref<Folder>;
}

export const titlesOf = (notes: Note[]) => notes.map((note) => note.title);

export async function titles(em: EntityManager, filters?: false | Record<string, boolean>) {
  return titlesOf(await em.findAll(Note, { filters, orderBy: { id: 'asc' } }));
}

/** Gives each tenant three notes, in this order: `<tenant> live`, `<tenant> deleted`, `<tenant> inactive`. */
export function useNotesDatabase(tenants = ['acme', 'globex']) {
  let database: Awaited<ReturnType<typeof createDatabase>>;

  beforeAll(async () => {
    database = await createDatabase();
    const client = new pg.Client(database.clientUrl);
    await client.connect();
    await client.query(`
      create table folder (id serial primary key);
      insert into folder default values;
      create table note (
        id serial primary key, tenant_id text not null, title text not null, is_active boolean not null,
        deleted_at timestamptz, folder_id int not null default 1 references folder
      )`);
    for (const tenant of tenants) {
      await client.query(
        `insert into note (tenant_id, title, is_active, deleted_at) values
          ($1, $1 || ' live', true, null), ($1, $1 || ' deleted', true, now()), ($1, $1 || ' inactive', false, null)`,
        [tenant],
      );
    }
    await client.end();
  });
  afterAll(() => database.drop());

  return () => database.clientUrl;
}
