import { Migration } from '@mikro-orm/migrations';

export class Migration20261224045828_RecordWhoDeleted extends Migration {
  override name = 'Migration20261224045828_RecordWhoDeleted';

  override up(): void | Promise<void> {
    this.addSql(`alter table "project" add "deleted_by_id" int null;`);
    this.addSql(
      `alter table "project" add constraint "project_deleted_by_id_foreign" foreign key ("deleted_by_id") references "account" ("id") on delete set null;`,
    );

    this.addSql(`alter table "task" add "deleted_by_id" int null;`);
    this.addSql(
      `alter table "task" add constraint "task_deleted_by_id_foreign" foreign key ("deleted_by_id") references "account" ("id") on delete set null;`,
    );
  }

  override down(): void | Promise<void> {
    this.addSql(`alter table "project" drop constraint "project_deleted_by_id_foreign";`);

    this.addSql(`alter table "task" drop constraint "task_deleted_by_id_foreign";`);

    this.addSql(`alter table "project" drop column "deleted_by_id";`);

    this.addSql(`alter table "task" drop column "deleted_by_id";`);
  }
}
