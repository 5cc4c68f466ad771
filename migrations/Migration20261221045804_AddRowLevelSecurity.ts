import { Migration } from '@mikro-orm/migrations';

export class Migration20261221045804_AddRowLevelSecurity extends Migration {
  override name = 'Migration20261221045804_AddRowLevelSecurity';

  override up(): void | Promise<void> {
    this.addSql(`alter table "account" enable row level security;`);
    this.addSql(`alter table "account" force row level security;`);
    this.addSql(`create policy "global_filters_base" on "account" using (true);`);
    this.addSql(
      `create policy "global_filters_tenant_only" on "account" as restrictive using (("account"."organisation_id" = nullif(current_setting('global_filters.tenant_id', true), '')::text or "account"."organisation_id" >= case current_setting('global_filters.tenant_mode', true) when 'off' then ''::text when 'named' then ''::text else null end and case current_setting('global_filters.tenant_mode', true) when 'off' then "account"."organisation_id" else null end is not null));`,
    );

    this.addSql(`alter table "project" enable row level security;`);
    this.addSql(`alter table "project" force row level security;`);
    this.addSql(`create policy "global_filters_base" on "project" using (true);`);
    this.addSql(
      `create policy "global_filters_tenant_only" on "project" as restrictive using (("project"."organisation_id" = nullif(current_setting('global_filters.tenant_id', true), '')::text or "project"."organisation_id" >= case current_setting('global_filters.tenant_mode', true) when 'off' then ''::text when 'named' then ''::text else null end and case current_setting('global_filters.tenant_mode', true) when 'off' then "project"."organisation_id" else null end is not null));`,
    );

    this.addSql(`alter table "tag" enable row level security;`);
    this.addSql(`alter table "tag" force row level security;`);
    this.addSql(`create policy "global_filters_base" on "tag" using (true);`);
    this.addSql(
      `create policy "global_filters_tenant_only" on "tag" as restrictive using (("tag"."organisation_id" = nullif(current_setting('global_filters.tenant_id', true), '')::text or "tag"."organisation_id" >= case current_setting('global_filters.tenant_mode', true) when 'off' then ''::text when 'named' then ''::text else null end and case current_setting('global_filters.tenant_mode', true) when 'off' then "tag"."organisation_id" else null end is not null));`,
    );

    this.addSql(`alter table "task" enable row level security;`);
    this.addSql(`alter table "task" force row level security;`);
    this.addSql(`create policy "global_filters_base" on "task" using (true);`);
    this.addSql(
      `create policy "global_filters_tenant_only" on "task" as restrictive using (("task"."organisation_id" = nullif(current_setting('global_filters.tenant_id', true), '')::text or "task"."organisation_id" >= case current_setting('global_filters.tenant_mode', true) when 'off' then ''::text when 'named' then ''::text else null end and case current_setting('global_filters.tenant_mode', true) when 'off' then "task"."organisation_id" else null end is not null));`,
    );

    this.addSql(`alter table "comment" enable row level security;`);
    this.addSql(`alter table "comment" force row level security;`);
    this.addSql(`create policy "global_filters_base" on "comment" using (true);`);
    this.addSql(
      `create policy "global_filters_tenant_only" on "comment" as restrictive using ((current_setting('global_filters.tenant_mode', true) = 'off' or exists (select 1 from "task" as "_gf0" where "_gf0"."id" = "comment"."task_id")));`,
    );

    this.addSql(`alter table "task_tags" enable row level security;`);
    this.addSql(`alter table "task_tags" force row level security;`);
    this.addSql(`create policy "global_filters_base" on "task_tags" using (true);`);
    this.addSql(
      `create policy "global_filters_tenant_only" on "task_tags" as restrictive using ((current_setting('global_filters.tenant_mode', true) = 'off' or exists (select 1 from "task" as "_gf0" where "_gf0"."id" = "task_tags"."task_id") and exists (select 1 from "tag" as "_gf0" where "_gf0"."id" = "task_tags"."tag_id")));`,
    );
  }

  override down(): void | Promise<void> {
    this.addSql(`drop policy "global_filters_base" on "account";`);
    this.addSql(`drop policy "global_filters_tenant_only" on "account";`);

    this.addSql(`drop policy "global_filters_base" on "comment";`);
    this.addSql(`drop policy "global_filters_tenant_only" on "comment";`);

    this.addSql(`drop policy "global_filters_base" on "project";`);
    this.addSql(`drop policy "global_filters_tenant_only" on "project";`);

    this.addSql(`drop policy "global_filters_base" on "tag";`);
    this.addSql(`drop policy "global_filters_tenant_only" on "tag";`);

    this.addSql(`drop policy "global_filters_base" on "task";`);
    this.addSql(`drop policy "global_filters_tenant_only" on "task";`);

    this.addSql(`drop policy "global_filters_base" on "task_tags";`);
    this.addSql(`drop policy "global_filters_tenant_only" on "task_tags";`);

    this.addSql(`alter table "account" no force row level security;`);
    this.addSql(`alter table "account" disable row level security;`);

    this.addSql(`alter table "comment" no force row level security;`);
    this.addSql(`alter table "comment" disable row level security;`);

    this.addSql(`alter table "project" no force row level security;`);
    this.addSql(`alter table "project" disable row level security;`);

    this.addSql(`alter table "tag" no force row level security;`);
    this.addSql(`alter table "tag" disable row level security;`);

    this.addSql(`alter table "task" no force row level security;`);
    this.addSql(`alter table "task" disable row level security;`);

    this.addSql(`alter table "task_tags" no force row level security;`);
    this.addSql(`alter table "task_tags" disable row level security;`);
  }
}
