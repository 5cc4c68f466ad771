/** The tenant that all operations run as. */
export const TENANT = 'tenant-1';
export const PROJECTS_PER_TENANT = 50;
const TASKS_PER_TENANT = 1_000;

export interface Size {
  tenants: number;
  projects: number;
  tasks: number;
}

/** Only the number of tenants changes, so an operation handles as many rows at any scale. */
export function sizeAt(scale: number): Size {
  const tenants = Math.round(1_000 * scale);
  if (!(tenants >= 2 && scale <= 100)) throw new Error('--scale takes a number from 0.002 to 100.');
  return { tenants, projects: tenants * PROJECTS_PER_TENANT, tasks: tenants * TASKS_PER_TENANT };
}

/** The id of one of TENANT's projects or tasks, counted from 0. The next id is another tenant's. */
export function ownId({ tenants }: Size, index: number): number {
  return 1 + index * tenants;
}

/** Tenants take turns by id, and every seventh task of each is deleted. Keys are built last, for speed. */
export function schemaAndRows(size: Size): string {
  const [tenants, projects, tasks] = [size.tenants, size.projects, size.tasks].map(String);
  return `
    create table project (id int, tenant_id text not null, name text not null, deleted_at timestamptz);
    create table task (
      id int, tenant_id text not null, name text not null, deleted_at timestamptz,
      revision int not null default 0, project_id int not null
    );
    insert into project (id, tenant_id, name)
      select n, 'tenant-' || n % ${tenants}, 'Project ' || n from generate_series(1, ${projects}) n;
    insert into task (id, tenant_id, name, deleted_at, project_id)
      select n, 'tenant-' || n % ${tenants}, 'Task ' || n,
        case when (n - 1) / ${tenants} % 7 = 6 then now() end, 1 + (n - 1) % ${projects}
      from generate_series(1, ${tasks}) n;
    alter table project add primary key (id);
    alter table task add primary key (id), add foreign key (project_id) references project on delete cascade;
    create index on project (tenant_id, id);
    create index on task (tenant_id, id);
    create index on task (project_id)`;
}
