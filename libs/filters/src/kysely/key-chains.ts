// The fault of PostgreSQL's that mikro-orm/query-builder/key-chains.ts describes, in a Kysely query.
import { fragment, is, type Join, mapChildren, type Node, type Nodes } from './nodes.js';
import { tableNameOf } from './tables.js';

type Reference = Nodes['ReferenceNode'];

/**
 * The join's condition, with a test that the key is there on each comparison with a key from an earlier left join.
 * The test stays beside its comparison, which an `or` in a fragment may have made optional.
 */
export function requiringEarlierKeys(join: Join, earlier: readonly Join[]): Node | undefined {
  const passed = earlier.flatMap(ownKeysOf).map(nameOf);
  return mapComparisons(join, (comparison, keys) =>
    keys
      .filter((key) => passed.includes(nameOf(key)))
      .reduce((all, key) => fragment(['(', ' and ', ' is distinct from null)'], all, key), comparison),
  );
}

function ownKeysOf(join: Join): Reference[] {
  const { table } = join;
  const alias =
    is(table, 'AliasNode') && is(table.alias, 'IdentifierNode') ? table.alias : tableNameOf(table);
  const own: Reference[] = [];
  mapComparisons(join, (comparison, keys) => {
    own.push(...keys.filter((key) => tableNameOf(key.table)?.name === alias?.name));
    return comparison;
  });
  return own;
}

/** A left join's condition, with each `=` of two columns replaced that only `and` ties to the rest. */
function mapComparisons(
  { joinType, on }: Join,
  map: (comparison: Node, keys: readonly Reference[]) => Node,
): Node | undefined {
  const visit = (node: Node): Node => {
    if (!is(node, 'BinaryOperationNode') || node.operator.operator !== '=') {
      return is(node, 'AndNode') || is(node, 'ParensNode') ? mapChildren(node, visit) : node;
    }
    const [left, right] = [node.leftOperand, node.rightOperand].map(columnOf);
    return left && right ? map(node, [left, right]) : node;
  };
  return on && joinType === 'LeftJoin' ? visit(on.on) : on?.on;
}

/** `sql.ref` gives a fragment with no text around the column. */
function columnOf(node: Node): Reference | undefined {
  if (is(node, 'RawNode') && node.parameters.length === 1 && node.sqlFragments.join('') === '') {
    return columnOf(node.parameters[0]);
  }
  return is(node, 'ReferenceNode') ? node : undefined;
}

function nameOf({ table, column }: Reference): string {
  return JSON.stringify([tableNameOf(table)?.name, column]);
}
