import { Migration } from '@mikro-orm/migrations';

export class Migration20261221034410_CreateTaskTracker extends Migration {
  override name = 'Migration20261221034410_CreateTaskTracker';

  override up(): void | Promise<void> {
    this.addSql(
      `create table "organisation" ("id" text not null, "name" text not null, primary key ("id"));`,
    );

    this.addSql(
      `create table "account" ("id" serial primary key, "organisation_id" text not null, "email" text not null, "password_hash" text not null, "role" text not null);`,
    );
    this.addSql(
      `alter table "account" add constraint "account_organisation_id_email_unique" unique ("organisation_id", "email");`,
    );

    this.addSql(
      `create table "project" ("id" serial primary key, "organisation_id" text not null, "name" text not null, "is_active" boolean not null default true, "created_at" timestamptz not null default now(), "deleted_at" timestamptz null);`,
    );
    this.addSql(
      `create index "project_organisation_id_deleted_at_index" on "project" ("organisation_id", "deleted_at");`,
    );
    this.addSql(
      `create unique index "project_organisation_id_name_unique" on "project" ("organisation_id", "name") where "deleted_at" is null;`,
    );

    this.addSql(
      `create table "tag" ("id" serial primary key, "organisation_id" text not null, "name" text not null);`,
    );
    this.addSql(
      `alter table "tag" add constraint "tag_organisation_id_name_unique" unique ("organisation_id", "name");`,
    );

    this.addSql(
      `create table "task" ("id" serial primary key, "organisation_id" text not null, "name" text not null, "status" text not null default 'todo', "is_private" boolean not null default false, "project_id" int not null, "author_id" int not null, "created_at" timestamptz not null default now(), "deleted_at" timestamptz null);`,
    );
    this.addSql(`create index "task_project_id_index" on "task" ("project_id");`);
    this.addSql(
      `create index "task_organisation_id_author_id_index" on "task" ("organisation_id", "author_id");`,
    );
    this.addSql(
      `create index "task_organisation_id_created_at_index" on "task" ("organisation_id", "created_at");`,
    );

    this.addSql(
      `create table "comment" ("id" serial primary key, "body" text not null, "task_id" int not null, "author_id" int not null, "created_at" timestamptz not null default now(), "deleted_at" timestamptz null);`,
    );
    this.addSql(`create index "comment_task_id_index" on "comment" ("task_id");`);

    this.addSql(
      `create table "task_tags" ("task_id" int not null, "tag_id" int not null, primary key ("task_id", "tag_id"));`,
    );

    this.addSql(
      `alter table "account" add constraint "account_organisation_id_foreign" foreign key ("organisation_id") references "organisation" ("id");`,
    );
    this.addSql(
      `alter table "account" add constraint "account_role_check" check ("role" in ('member', 'admin', 'operator'));`,
    );

    this.addSql(
      `alter table "project" add constraint "project_organisation_id_foreign" foreign key ("organisation_id") references "organisation" ("id");`,
    );

    this.addSql(
      `alter table "tag" add constraint "tag_organisation_id_foreign" foreign key ("organisation_id") references "organisation" ("id");`,
    );

    this.addSql(
      `alter table "task" add constraint "task_organisation_id_foreign" foreign key ("organisation_id") references "organisation" ("id");`,
    );
    this.addSql(
      `alter table "task" add constraint "task_project_id_foreign" foreign key ("project_id") references "project" ("id") on delete cascade;`,
    );
    this.addSql(
      `alter table "task" add constraint "task_author_id_foreign" foreign key ("author_id") references "account" ("id");`,
    );
    this.addSql(
      `alter table "task" add constraint "task_status_check" check ("status" in ('todo', 'doing', 'done'));`,
    );

    this.addSql(
      `alter table "comment" add constraint "comment_task_id_foreign" foreign key ("task_id") references "task" ("id") on delete cascade;`,
    );
    this.addSql(
      `alter table "comment" add constraint "comment_author_id_foreign" foreign key ("author_id") references "account" ("id");`,
    );

    this.addSql(
      `alter table "task_tags" add constraint "task_tags_task_id_foreign" foreign key ("task_id") references "task" ("id") on update cascade on delete cascade;`,
    );
    this.addSql(
      `alter table "task_tags" add constraint "task_tags_tag_id_foreign" foreign key ("tag_id") references "tag" ("id") on update cascade on delete cascade;`,
    );
  }

  override down(): void | Promise<void> {
    this.addSql(`alter table "account" drop constraint "account_organisation_id_foreign";`);
    this.addSql(`alter table "project" drop constraint "project_organisation_id_foreign";`);
    this.addSql(`alter table "tag" drop constraint "tag_organisation_id_foreign";`);
    this.addSql(`alter table "task" drop constraint "task_organisation_id_foreign";`);
    this.addSql(`alter table "task" drop constraint "task_author_id_foreign";`);
    this.addSql(`alter table "comment" drop constraint "comment_author_id_foreign";`);
    this.addSql(`alter table "task" drop constraint "task_project_id_foreign";`);
    this.addSql(`alter table "task_tags" drop constraint "task_tags_tag_id_foreign";`);
    this.addSql(`alter table "comment" drop constraint "comment_task_id_foreign";`);
    this.addSql(`alter table "task_tags" drop constraint "task_tags_task_id_foreign";`);

    this.addSql(`drop table if exists "organisation" cascade;`);
    this.addSql(`drop table if exists "account" cascade;`);
    this.addSql(`drop table if exists "project" cascade;`);
    this.addSql(`drop table if exists "tag" cascade;`);
    this.addSql(`drop table if exists "task" cascade;`);
    this.addSql(`drop table if exists "comment" cascade;`);
    this.addSql(`drop table if exists "task_tags" cascade;`);
  }
}
