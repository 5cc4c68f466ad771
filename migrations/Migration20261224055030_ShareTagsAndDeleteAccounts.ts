import { Migration } from '@mikro-orm/migrations';

export class Migration20261224055030_ShareTagsAndDeleteAccounts extends Migration {
  override name = 'Migration20261224055030_ShareTagsAndDeleteAccounts';

  override up(): void | Promise<void> {
    this.addSql(`drop policy "global_filters_tenant_only" on "account";`);

    this.addSql(`drop policy "global_filters_tenant_only" on "project";`);

    this.addSql(`drop policy "global_filters_tenant_only" on "tag";`);

    this.addSql(`drop policy "global_filters_tenant_only" on "task";`);

    this.addSql(`drop policy "global_filters_tenant_only" on "comment";`);

    this.addSql(`drop policy "global_filters_tenant_only" on "task_tags";`);

    this.addSql(`alter table "account" drop constraint "account_organisation_id_email_unique";`);
    this.addSql(`alter table "account" add "deleted_at" timestamptz null;`);
    this.addSql(
      `create index "account_organisation_id_deleted_at_index" on "account" ("organisation_id", "deleted_at");`,
    );
    this.addSql(
      `create unique index "account_organisation_id_email_unique" on "account" ("organisation_id", "email") where "deleted_at" is null;`,
    );
    this.addSql(
      `create policy "global_filters_tenant_only" on "account" as restrictive using (("organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_reads', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or current_setting('global_filters.tenant_mode', true) = 'off') and ("organisation_id" >= case current_setting('global_filters.tenant_mode', true) when 'off' then ''::text when 'named' then ''::text else null end or "organisation_id" = any (array(select unnest(coalesce(nullif(current_setting('global_filters.tenant_reads', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id))));`,
    );

    this.addSql(
      `create policy "global_filters_tenant_only" on "project" as restrictive using (("organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_reads', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or current_setting('global_filters.tenant_mode', true) = 'off') and ("organisation_id" >= case current_setting('global_filters.tenant_mode', true) when 'off' then ''::text when 'named' then ''::text else null end or "organisation_id" = any (array(select unnest(coalesce(nullif(current_setting('global_filters.tenant_reads', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id))));`,
    );

    this.addSql(`alter table "tag" alter column "organisation_id" drop not null;`);
    this.addSql(
      `create unique index "tag_built_in_name_unique" on "tag" ("name") where "organisation_id" is null;`,
    );
    this.addSql(
      `create policy "global_filters_tenant_insert_only" on "tag" as restrictive for insert with check (("organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_writes', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or current_setting('global_filters.tenant_mode', true) = 'off'));`,
    );
    this.addSql(
      `create policy "global_filters_tenant_update_only" on "tag" as restrictive for update using (("organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_writes', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or current_setting('global_filters.tenant_mode', true) = 'off'));`,
    );
    this.addSql(
      `create policy "global_filters_tenant_delete_only" on "tag" as restrictive for delete using (("organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_writes', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or current_setting('global_filters.tenant_mode', true) = 'off'));`,
    );
    this.addSql(
      `create policy "global_filters_tenant_only" on "tag" as restrictive using (("organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_reads', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or "organisation_id" is null and coalesce(nullif(current_setting('global_filters.tenant_id', true), ''), nullif(current_setting('global_filters.tenant_reads', true), '')) is not null or current_setting('global_filters.tenant_mode', true) = 'off') and ("organisation_id" >= case current_setting('global_filters.tenant_mode', true) when 'off' then ''::text when 'named' then ''::text else null end or "organisation_id" is null or "organisation_id" = any (array(select unnest(coalesce(nullif(current_setting('global_filters.tenant_reads', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id))));`,
    );

    this.addSql(
      `create policy "global_filters_tenant_only" on "task" as restrictive using (("organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_reads', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or current_setting('global_filters.tenant_mode', true) = 'off') and ("organisation_id" >= case current_setting('global_filters.tenant_mode', true) when 'off' then ''::text when 'named' then ''::text else null end or "organisation_id" = any (array(select unnest(coalesce(nullif(current_setting('global_filters.tenant_reads', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id))));`,
    );

    this.addSql(
      `create policy "global_filters_tenant_only" on "comment" as restrictive using ((current_setting('global_filters.tenant_mode', true) = 'off' or exists (select 1 from "task" as "_gf0" where "_gf0"."id" = "comment"."task_id" offset 0)));`,
    );

    this.addSql(
      `create policy "global_filters_tenant_insert_only" on "task_tags" as restrictive for insert with check ((current_setting('global_filters.tenant_mode', true) = 'off' or exists (select 1 from "task" as "_gf0" where "_gf0"."id" = "task_tags"."task_id" and ("_gf0"."organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_writes', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or current_setting('global_filters.tenant_mode', true) = 'off') offset 0) and exists (select 1 from "tag" as "_gf0" where "_gf0"."id" = "task_tags"."tag_id" and ("_gf0"."organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_writes', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or "_gf0"."organisation_id" is null and coalesce(nullif(current_setting('global_filters.tenant_id', true), ''), nullif(current_setting('global_filters.tenant_writes', true), '')) is not null or current_setting('global_filters.tenant_mode', true) = 'off') offset 0) and (exists (select 1 from "task" as "_gf0" where "_gf0"."id" = "task_tags"."task_id" and ("_gf0"."organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_writes', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or current_setting('global_filters.tenant_mode', true) = 'off') offset 0) or exists (select 1 from "tag" as "_gf0" where "_gf0"."id" = "task_tags"."tag_id" and ("_gf0"."organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_writes', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or current_setting('global_filters.tenant_mode', true) = 'off') offset 0))));`,
    );
    this.addSql(
      `create policy "global_filters_tenant_update_only" on "task_tags" as restrictive for update using ((current_setting('global_filters.tenant_mode', true) = 'off' or exists (select 1 from "task" as "_gf0" where "_gf0"."id" = "task_tags"."task_id" and ("_gf0"."organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_writes', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or current_setting('global_filters.tenant_mode', true) = 'off') offset 0) and exists (select 1 from "tag" as "_gf0" where "_gf0"."id" = "task_tags"."tag_id" and ("_gf0"."organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_writes', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or "_gf0"."organisation_id" is null and coalesce(nullif(current_setting('global_filters.tenant_id', true), ''), nullif(current_setting('global_filters.tenant_writes', true), '')) is not null or current_setting('global_filters.tenant_mode', true) = 'off') offset 0) and (exists (select 1 from "task" as "_gf0" where "_gf0"."id" = "task_tags"."task_id" and ("_gf0"."organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_writes', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or current_setting('global_filters.tenant_mode', true) = 'off') offset 0) or exists (select 1 from "tag" as "_gf0" where "_gf0"."id" = "task_tags"."tag_id" and ("_gf0"."organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_writes', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or current_setting('global_filters.tenant_mode', true) = 'off') offset 0))));`,
    );
    this.addSql(
      `create policy "global_filters_tenant_delete_only" on "task_tags" as restrictive for delete using ((current_setting('global_filters.tenant_mode', true) = 'off' or exists (select 1 from "task" as "_gf0" where "_gf0"."id" = "task_tags"."task_id" and ("_gf0"."organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_writes', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or current_setting('global_filters.tenant_mode', true) = 'off') offset 0) and exists (select 1 from "tag" as "_gf0" where "_gf0"."id" = "task_tags"."tag_id" and ("_gf0"."organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_writes', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or "_gf0"."organisation_id" is null and coalesce(nullif(current_setting('global_filters.tenant_id', true), ''), nullif(current_setting('global_filters.tenant_writes', true), '')) is not null or current_setting('global_filters.tenant_mode', true) = 'off') offset 0) and (exists (select 1 from "task" as "_gf0" where "_gf0"."id" = "task_tags"."task_id" and ("_gf0"."organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_writes', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or current_setting('global_filters.tenant_mode', true) = 'off') offset 0) or exists (select 1 from "tag" as "_gf0" where "_gf0"."id" = "task_tags"."tag_id" and ("_gf0"."organisation_id" in (select unnest(coalesce(nullif(current_setting('global_filters.tenant_writes', true), '')::text[], array[nullif(current_setting('global_filters.tenant_id', true), '')]))::text as id) or current_setting('global_filters.tenant_mode', true) = 'off') offset 0))));`,
    );
    this.addSql(
      `create policy "global_filters_tenant_only" on "task_tags" as restrictive using ((current_setting('global_filters.tenant_mode', true) = 'off' or exists (select 1 from "task" as "_gf0" where "_gf0"."id" = "task_tags"."task_id" offset 0) and exists (select 1 from "tag" as "_gf0" where "_gf0"."id" = "task_tags"."tag_id" offset 0)));`,
    );
  }

  override down(): void | Promise<void> {
    this.addSql(`drop policy "global_filters_tenant_only" on "account";`);

    this.addSql(`drop policy "global_filters_tenant_only" on "comment";`);

    this.addSql(`drop policy "global_filters_tenant_only" on "project";`);

    this.addSql(`drop policy "global_filters_tenant_only" on "tag";`);
    this.addSql(`drop policy "global_filters_tenant_insert_only" on "tag";`);
    this.addSql(`drop policy "global_filters_tenant_update_only" on "tag";`);
    this.addSql(`drop policy "global_filters_tenant_delete_only" on "tag";`);

    this.addSql(`drop policy "global_filters_tenant_only" on "task";`);

    this.addSql(`drop policy "global_filters_tenant_only" on "task_tags";`);
    this.addSql(`drop policy "global_filters_tenant_insert_only" on "task_tags";`);
    this.addSql(`drop policy "global_filters_tenant_update_only" on "task_tags";`);
    this.addSql(`drop policy "global_filters_tenant_delete_only" on "task_tags";`);

    this.addSql(`drop index "account_organisation_id_deleted_at_index";`);
    this.addSql(`drop index "account_organisation_id_email_unique";`);
    this.addSql(`alter table "account" drop column "deleted_at";`);
    this.addSql(
      `alter table "account" add constraint "account_organisation_id_email_unique" unique ("organisation_id", "email");`,
    );
    this
      .addSql(`create policy "global_filters_tenant_only" on "account" as restrictive to public using (((organisation_id = NULLIF(current_setting('global_filters.tenant_id'::text, true), ''::text)) OR ((organisation_id >=
CASE current_setting('global_filters.tenant_mode'::text, true)
    WHEN 'off'::text THEN ''::text
    WHEN 'named'::text THEN ''::text
    ELSE NULL::text
END) AND (
CASE current_setting('global_filters.tenant_mode'::text, true)
    WHEN 'off'::text THEN organisation_id
    ELSE NULL::text
END IS NOT NULL))));`);

    this
      .addSql(`create policy "global_filters_tenant_only" on "comment" as restrictive to public using (((current_setting('global_filters.tenant_mode'::text, true) = 'off'::text) OR (EXISTS ( SELECT 1
   FROM task _gf0
  WHERE (_gf0.id = comment.task_id)))));`);

    this
      .addSql(`create policy "global_filters_tenant_only" on "project" as restrictive to public using (((organisation_id = NULLIF(current_setting('global_filters.tenant_id'::text, true), ''::text)) OR ((organisation_id >=
CASE current_setting('global_filters.tenant_mode'::text, true)
    WHEN 'off'::text THEN ''::text
    WHEN 'named'::text THEN ''::text
    ELSE NULL::text
END) AND (
CASE current_setting('global_filters.tenant_mode'::text, true)
    WHEN 'off'::text THEN organisation_id
    ELSE NULL::text
END IS NOT NULL))));`);

    // The old schema has no place for built-in tags.
    this.addSql(`delete from "tag" where "organisation_id" is null;`);
    this.addSql(`drop index "tag_built_in_name_unique";`);
    this.addSql(`alter table "tag" alter column "organisation_id" set not null;`);
    this
      .addSql(`create policy "global_filters_tenant_only" on "tag" as restrictive to public using (((organisation_id = NULLIF(current_setting('global_filters.tenant_id'::text, true), ''::text)) OR ((organisation_id >=
CASE current_setting('global_filters.tenant_mode'::text, true)
    WHEN 'off'::text THEN ''::text
    WHEN 'named'::text THEN ''::text
    ELSE NULL::text
END) AND (
CASE current_setting('global_filters.tenant_mode'::text, true)
    WHEN 'off'::text THEN organisation_id
    ELSE NULL::text
END IS NOT NULL))));`);

    this
      .addSql(`create policy "global_filters_tenant_only" on "task" as restrictive to public using (((organisation_id = NULLIF(current_setting('global_filters.tenant_id'::text, true), ''::text)) OR ((organisation_id >=
CASE current_setting('global_filters.tenant_mode'::text, true)
    WHEN 'off'::text THEN ''::text
    WHEN 'named'::text THEN ''::text
    ELSE NULL::text
END) AND (
CASE current_setting('global_filters.tenant_mode'::text, true)
    WHEN 'off'::text THEN organisation_id
    ELSE NULL::text
END IS NOT NULL))));`);

    this
      .addSql(`create policy "global_filters_tenant_only" on "task_tags" as restrictive to public using (((current_setting('global_filters.tenant_mode'::text, true) = 'off'::text) OR ((EXISTS ( SELECT 1
   FROM task _gf0
  WHERE (_gf0.id = task_tags.task_id))) AND (EXISTS ( SELECT 1
   FROM tag _gf0
  WHERE (_gf0.id = task_tags.tag_id))))));`);
  }
}
