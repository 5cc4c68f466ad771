import type { Finding } from './finding.js';
import { type Examined, labelOf, listOf, select, type StoredTable } from './pg-catalog.js';

interface IndexRow {
  readonly tableId: string;
  readonly name: string;
  /** The expressions in the key, as PostgreSQL's tree. */
  readonly tree: string | null;
  /** The functions behind the operators that the index answers. */
  readonly operators: readonly { readonly id: string }[];
}

// A B-tree's family also compares other types with the column's, which few queries do. LIKE is in no family:
// the planner turns it into a range on a pattern index.
const OPERATORS = `
  select o.oprcode::oid::text as id
  from pg_opclass k join pg_am m on m.oid = k.opcmethod
  join pg_amop a on a.amopfamily = k.opcfamily and a.amoplefttype = k.opcintype and a.amoppurpose = 's'
  join pg_operator o on o.oid = a.amopopr
  where k.oid = any (i.indclass) and (a.amoprighttype = k.opcintype or m.amname not in ('btree', 'hash', 'brin'))
  union
  select o.oprcode::oid::text from pg_opclass k join pg_operator o on o.oprleft = k.opcintype and o.oprname = '~~'
  where k.oid = any (i.indclass) and k.opcname ~ '_pattern_ops$' and o.oprright = 'text'::regtype`;

const indexesOf = (tableIds: string): string => `
  select i.indrelid::text as "tableId", c.relname as name, i.indexprs::text as tree, ${listOf(OPERATORS)} as operators
  from pg_index i join pg_class c on c.oid = i.indexrelid
  where i.indrelid = any (${tableIds}::oid[]) and i.indisvalid order by c.relname`;

const leakyAmong = (functionIds: string): string => `
  select oid::text as id, oid::regprocedure::text as signature
  from pg_proc where oid = any (${functionIds}::oid[]) and not proleakproof order by 2`;

/** Nodes that PostgreSQL takes to leak, and that have no function of their own to mark. */
const UNMARKABLE: Readonly<Partial<Record<string, string>>> = {
  COALESCEEXPR: 'coalesce',
  COERCEVIAIO: 'a cast through text',
  JSONEXPR: 'an SQL/JSON function',
};

/**
 * PostgreSQL tests a policy before any condition that could reveal a hidden row, as in an error message. So a
 * condition can use an index only if every function that gets to see the row is leakproof.
 */
export async function checkIndexUse(model: Examined, guarded: readonly StoredTable[]): Promise<Finding[]> {
  const { text } = model;
  const rows = await select<IndexRow>(model, indexesOf(text.array(guarded.map(({ id }) => id))));
  const indexes = rows.map((row) => {
    const { functions, unmarkable } = readersIn(row.tree ?? '');
    return { ...row, unmarkable, functions: [...functions, ...row.operators.map(({ id }) => id)] };
  });
  const leaky = await select<{ id: string; signature: string }>(
    model,
    leakyAmong(text.array([...new Set(indexes.flatMap(({ functions }) => functions))])),
  );
  return indexes.flatMap(({ tableId, name, functions, unmarkable }) => {
    const table = guarded.find(({ id }) => id === tableId);
    const signatures = leaky.filter(({ id }) => functions.includes(id)).map(({ signature }) => signature);
    return table && signatures.length + unmarkable.length > 0
      ? [describe(table, name, signatures, unmarkable)]
      : [];
  });
}

/** What gets a column's value in an expression. A function of constants alone reveals nothing. */
function readersIn(tree: string): { functions: string[]; unmarkable: string[] } {
  const [functions, unmarkable] = [new Set<string>(), new Set<string>()];
  const open: { kind: string; id?: string }[] = [];
  for (const [token, kind, id] of tree.matchAll(/\\.|\{(\w+)|:(?:op)?funcid (\d+)|\}/g)) {
    if (kind === 'VAR') {
      for (const node of open) {
        const name = UNMARKABLE[node.kind];
        if (name) {
          unmarkable.add(name);
        } else if (node.id) {
          functions.add(node.id);
        }
      }
    }
    if (kind) {
      open.push({ kind });
    } else if (id) {
      open[open.length - 1].id = id;
    } else if (token === '}') {
      open.pop();
    }
  }
  return { functions: [...functions], unmarkable: [...unmarkable] };
}

function describe(
  table: StoredTable,
  index: string,
  signatures: readonly string[],
  unmarkable: readonly string[],
): Finding {
  const marking = [
    '-- As a superuser, and only if no error or timing of these functions can reveal a hidden row.',
    '-- Or skip this SQL, and query an indexed generated column, or a prefix as a range.',
    ...signatures.map((signature) => `alter function ${signature} leakproof;`),
  ];
  return {
    code: 'INDEX_NOT_LEAKPROOF',
    severity: 'warning',
    table: labelOf(table),
    problem: `Policies keep ${index} from conditions that use what is not leakproof: ${[...unmarkable, ...signatures].join(', ')}.`,
    fix:
      unmarkable.length > 0
        ? 'Store the expression in a generated column, and index and query that.'
        : marking.join('\n'),
  };
}
