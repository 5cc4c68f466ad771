export const FILTERED_TABLES = ['reminder', 'comment', 'task', 'tag', 'member', 'badge', 'project'];

export const OWN_TASKS = ['first', 'second', 'toDeleted', 'toForeign'];

/**
 * Ids say what a row is to the tenant `acme`: `deleted…` and `foreign…` are hidden,
 * `to…` is an own row that points at a hidden one. Plain SQL, because the links across
 * tenants are legacy data that the ORM would refuse to write.
 */
export const SEED = `
  delete from draft; delete from reminder; delete from comment; delete from task_tags; delete from task;
  delete from tag; delete from category; delete from member; delete from badge;
  delete from project;

  insert into project (id, tenant_id, deleted_at) values
    ('alpha',   'acme',   null),
    ('beta',    'acme',   null), -- has hidden tasks only
    ('deleted', 'acme',   now()),
    ('foreign', 'globex', null);

  insert into badge (id, tenant_id, deleted_at) values
    ('gold',      'acme',   null),
    ('toDeleted', 'acme',   null),
    ('toForeign', 'acme',   null),
    ('deleted',   'acme',   now()),
    ('foreign',   'globex', null);

  insert into member (id, tenant_id, deleted_at, badge_id) values
    ('admin',     'acme',   null,  'gold'),
    ('toDeleted', 'acme',   null,  'deleted'),
    ('toForeign', 'acme',   null,  'foreign'),
    ('deleted',   'acme',   now(), 'toDeleted'),
    ('foreign',   'globex', null,  'toForeign');

  insert into category (id, lead_id) values
    ('bug', 'admin'), ('chore', 'deleted'), ('idea', 'foreign');

  insert into task
    (id, tenant_id, deleted_at, points, project_id, author_id, reviewer_id, assignee_id, category_id)
  values
    ('first',         'acme',   null,  1,  'alpha',   'admin',   'admin',   'admin',   'bug'),
    ('second',        'acme',   null,  2,  'alpha',   'admin',   null,      null,      'bug'),
    ('toDeleted',     'acme',   null,  3,  'deleted', 'deleted', 'deleted', 'deleted', null),
    ('toForeign',     'acme',   null,  4,  'foreign', 'foreign', 'foreign', 'foreign', null),
    ('deleted',       'acme',   now(), 10, 'alpha',   'admin',   null,      null,      'bug'),
    ('foreign',       'globex', null,  20, 'alpha',   'admin',   null,      null,      'bug'),
    ('deletedInBeta', 'acme',   now(), 30, 'beta',    'admin',   null,      null,      'chore'),
    ('foreignInBeta', 'globex', null,  40, 'beta',    'admin',   null,      null,      'chore'),
    ('foreignAtHome', 'globex', null,  50, 'foreign', 'foreign', null,      null,      null);

  insert into tag (id, tenant_id, deleted_at) values
    ('blue',    'acme',   null),
    ('green',   'acme',   null), -- is on hidden tasks only
    ('red',     'acme',   null),
    ('deleted', 'acme',   now()),
    ('foreign', 'globex', null);

  insert into task_tags (task_id, tag_id) values
    ('first', 'blue'), ('first', 'red'), ('first', 'deleted'), ('first', 'foreign'),
    ('second', 'deleted'), ('second', 'foreign'),
    ('deleted', 'red'), ('foreign', 'red'),
    ('deletedInBeta', 'green'), ('foreignInBeta', 'green'), ('foreignAtHome', 'foreign');

  insert into comment (id, deleted_at, task_id) values
    ('own',       null,  'first'),
    ('toDeleted', null,  'deleted'), -- only the tenant comes from the task
    ('deleted',   now(), 'first'),
    ('foreign',   null,  'foreign');

  insert into reminder (id, tenant_id, task_id) values
    ('own', 'acme', 'first'), ('toDeleted', 'acme', 'deleted'), ('toForeign', 'acme', 'foreign');

  insert into draft (id, tenant_id, slug) values
    ('first', 'acme', 'first'), ('second', 'acme', 'second'), ('foreign', 'globex', 'foreign');

  update project set name = upper(id); update badge set name = upper(id);
  update member set name = upper(id);  update task set name = upper(id);
  update tag set name = upper(id);
`;

// What `acme` sees of the relations.
export const TASKS_BY_PROJECT = { alpha: ['first', 'second'], beta: [] };
export const TAGS_BY_TASK = { first: ['blue', 'red'], second: [], toDeleted: [], toForeign: [] };
export const TASKS_BY_TAG = { blue: ['first'], green: [], red: ['first'] };
export const HIDDEN_TARGETS = { toDeleted: null, toForeign: null };
export const PROJECT_BY_TASK = { first: 'alpha', second: 'alpha', ...HIDDEN_TARGETS };

/** Keeps hidden roots out of the control runs, which then differ by a relation alone. */
export const live = { tenantId: 'acme', deletedAt: null };
